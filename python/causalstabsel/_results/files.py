"""Write a file whole or not at all."""

import os
import secrets
from pathlib import Path
from typing import TypeAlias

from .._messages import InputError

PathLike: TypeAlias = str | os.PathLike[str]


def write_atomically(path: PathLike, text: str) -> Path:
    target = Path(path).expanduser()
    if not target.parent.is_dir():
        raise InputError(f"The folder of '{target}' does not exist. Create it first.")
    draft = target.with_name(f".{target.name}.{secrets.token_hex(4)}.tmp")
    try:
        with draft.open("w", encoding="utf-8", newline="\n") as stream:
            stream.write(text)
            stream.flush()
            os.fsync(stream.fileno())
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
    return target
