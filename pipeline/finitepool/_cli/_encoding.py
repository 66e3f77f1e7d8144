"""Printing where the output's encoding lacks a character, as ASCII lacks γ."""

from __future__ import annotations

import codecs
import io
import sys

HANDLER = "finitepool.spell_out"
SPELLINGS = {"γ": "gamma", "α": "alpha", "±": "+/-", "×": "x", "−": "-", "≤": "<=", "≥": ">=", "⁺": "+", "…": "..."}


def tolerate_narrow_encodings() -> None:
    codecs.register_error(HANDLER, _spell_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=HANDLER)


def _spell_out(error: UnicodeError) -> tuple[str | bytes, int]:
    """Other characters are escaped as TOML reads them. Undecodable bytes of a path go out as they came."""
    if not isinstance(error, UnicodeEncodeError):
        raise error
    character, after = error.object[error.start], error.start + 1
    if "\udc80" <= character <= "\udcff":
        return character.encode("ascii", "surrogateescape"), after
    code = ord(character)
    return SPELLINGS.get(character, f"\\u{code:04x}" if code <= 0xFFFF else f"\\U{code:08x}"), after
