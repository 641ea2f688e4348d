"""Compiled templates, kept beside Python's compiled modules. Compiling takes far longer than filling in."""

import hashlib
from contextlib import suppress
from pathlib import Path

import jinja2
from jinja2.bccache import Bucket


class TemplateCache(jinja2.FileSystemBytecodeCache):
    """`module` is the file that sets the environment's options. Where nothing can be written, nothing is kept."""

    def __init__(self, module: Path) -> None:
        # Jinja notices a change in a template or in Python, but not one in itself or in its options.
        digest = hashlib.sha256(jinja2.__version__.encode() + module.read_bytes()).hexdigest()[:8]
        super().__init__(str(module.parent / "__pycache__"), f"template-{digest}-%s.cache")

    def load_bytecode(self, bucket: Bucket) -> None:
        with suppress(Exception):  # a damaged file can raise nearly anything, and the template is then compiled anew
            super().load_bytecode(bucket)

    def dump_bytecode(self, bucket: Bucket) -> None:
        with suppress(OSError):
            Path(self.directory).mkdir(exist_ok=True)
            super().dump_bytecode(bucket)
