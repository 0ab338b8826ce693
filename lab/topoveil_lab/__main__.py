from topoveil_lab.cli import main

raise SystemExit(main())
