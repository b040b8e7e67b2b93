"""What the writers of documents share."""

import re
from importlib import import_module
from typing import Any

_PACKAGES = {"docx": "python-docx", "rtflite": "rtflite"}
_UNWRITABLE = re.compile("[\x00-\x1f\x7f\ud800-\udfff\ufffe\uffff]")


def library(name: str) -> Any:
    try:
        return import_module(name)
    except ImportError as error:
        raise ImportError(
            f"This file needs {_PACKAGES[name]}. Install the project's 'word' extra, or run: "
            f"pip install {_PACKAGES[name]}"
        ) from error


def writable(text: str) -> str:
    """With a space for each control character, which a document cannot hold."""
    return _UNWRITABLE.sub(" ", text)
