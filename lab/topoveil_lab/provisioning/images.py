"""Reaches the Docker engine, and builds the images on it when the code or the base has changed."""

import contextlib
import io
import os
import re
from collections import deque
from collections.abc import Iterator
from hashlib import blake2b
from typing import Any, TypeAlias

import docker
from docker.errors import DockerException, NotFound

from topoveil.errors import InputError, RunError
from topoveil.wording import say
from topoveil_lab.provisioning.context import TARGETS, build_context, default_base, image_name, tar_of

Engine: TypeAlias = Any  # the SDK's low-level client, which has no type annotations
OFFLINE_BUILDER = "topoveil-builder:offline"
BASE_LABEL = "topoveil.base"
_SOURCE_LABEL = "topoveil.source"
_OFFLINE_CURE = (
    "If this machine can pull no image, or its builds can fetch no package, "
    "run `topoveil deploy --build-offline` once. TOPOVEIL_BASE names another base image."
)


def connect() -> Engine:
    """Return a client of the Docker engine. Raises InputError if none answers."""
    try:
        engine = docker.from_env(timeout=300, max_pool_size=16).api
        engine.ping()
    except (DockerException, OSError) as error:
        denied = "Permission" in str(error)
        raise InputError(
            f"no Docker engine answers at {os.environ.get('DOCKER_HOST') or 'its usual socket'}. "
            f"{'Join the docker group' if denied else 'Start one'}, or set DOCKER_HOST. "
            "To run without containers, use --runtime local."
        ) from None
    return engine


@contextlib.contextmanager
def engine_errors() -> Iterator[None]:
    """Turn a failure of the engine into a RunError."""
    try:
        yield
    except (DockerException, OSError) as error:
        cause = getattr(error, "explanation", None) or error
        raise RunError(f"the Docker engine failed: {cause}. Try again, or use --runtime local.") from None


def labels_of(engine: Engine, image: str) -> dict[str, str] | None:
    """Return an image's labels, or None if the engine lacks it."""
    try:
        return dict(engine.inspect_image(image)["Config"].get("Labels") or {})
    except NotFound:
        return None


def ensure_images(engine: Engine) -> dict[str, str]:
    """Build the images that are missing or out of date, and return the id of each target's."""
    context, arguments = tar_of(build_context()), _build_arguments(engine)
    source = blake2b(context + repr(arguments).encode(), digest_size=16).hexdigest()
    images = {}
    for target in TARGETS:
        name = image_name(target)
        if (labels_of(engine, name) or {}).get(_SOURCE_LABEL) != source:
            say(f"building {name} on {arguments['BASE']}")
            build(engine, context, name, {_SOURCE_LABEL: source}, target=target, buildargs=arguments)
        images[target] = engine.inspect_image(name)["Id"]
    return images


def build(engine: Engine, context: bytes, name: str, labels: dict[str, str], **options: Any) -> None:
    """Build the image `name` from a tar archive. If that fails, InputError quotes the log."""
    last_lines: deque[str] = deque(maxlen=6)
    options |= {"custom_context": True, "rm": True, "forcerm": True, "decode": True}
    for event in engine.build(fileobj=io.BytesIO(context), tag=name, labels=labels, **options):
        text = re.sub(r"\x1b\[\d*m", "", event.get("error") or event.get("stream", ""))
        last_lines.extend(f"  {line[:300]}" for line in text.splitlines() if line.strip())
        if "error" in event:
            raise InputError("\n".join([f"cannot build {name}:", *last_lines, _OFFLINE_CURE]))


def _build_arguments(engine: Engine) -> dict[str, str]:
    """The environment's choice; else the images of the offline route, if it was taken; else the default."""
    offline_base = (labels_of(engine, OFFLINE_BUILDER) or {}).get(BASE_LABEL)
    base = os.environ.get("TOPOVEIL_BASE") or offline_base or default_base()
    builder = os.environ.get("TOPOVEIL_BUILDER") or (OFFLINE_BUILDER if base == offline_base else base)
    return {"BASE": base, "BUILDER": builder}
