"""What every config must be: isometric, of the right shapes, and never changed afterwards."""

import numpy as np

from annealtn.core.config import Config, Space
from annealtn.testing.failure import COPY_FIRST, CheckFailed

_ISOMETRY_TOLERANCE = 1e-8  # far above rounding; errors of one move add up over a run


def check_config(config: object, space: Space, source: str, like: Config | None = None) -> Config:
    """Return `config` if it is a point of `space`, with the shapes of an unlabelled `like`."""
    if not isinstance(config, Config):
        raise CheckFailed(
            f"{source} returned a {type(config).__name__}. Return atn.Config(blocks, space)."
        )
    if config.space != space:
        raise CheckFailed(
            f"{source} returned a config of another space. Build it on the space that was given."
        )
    if like is not None and like.labels is None and not np.array_equal(config.shapes, like.shapes):
        raise CheckFailed(
            f"{source} returned blocks of shapes {config.shapes.tolist()}, where this space has "
            f"{like.shapes.tolist()}. Keep the number of blocks and the shape of each."
        )
    for k, block in enumerate(config.blocks):
        error = abs(block.conj().T @ block - np.eye(block.shape[1])).max()
        if not error <= _ISOMETRY_TOLERANCE:
            raise CheckFailed(
                f"{source} returned a block {k} that is not isometric: its Gram matrix is "
                f"{error:.1e} from the identity. Give it orthonormal columns, by applying only "
                "unitaries or by taking its polar factor."
            )
    return config


class Watch:
    """Remembers configs, to notice a write that got round their read-only flag."""

    def __init__(self, subject: str) -> None:
        self._subject = subject
        self._seen: list[tuple[Config, bytes]] = []

    def add(self, config: Config) -> Config:
        """Watch `config` from now on, and return it."""
        self._seen.append((config, config.data.tobytes()))
        return config

    def check(self) -> None:
        """Fail if a watched config has changed, or has been made writeable."""
        for config, contents in self._seen:
            if config.data.flags.writeable or config.data.tobytes() != contents:
                raise CheckFailed(
                    f"{self._subject} modified a config, by forcing its writeable flag or through "
                    f"an array that shares its memory. {COPY_FIRST}"
                )
