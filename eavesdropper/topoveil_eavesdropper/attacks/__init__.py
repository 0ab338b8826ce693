"""The attacks, a module each. `registry` holds their interface, and `builtin` registers those on states."""

from topoveil_eavesdropper.attacks import builtin as builtin
