"""An exception as its author would have seen it, without the frames that led to their code."""

import re
import site
import sysconfig
import traceback
from pathlib import Path

import rayswarm

_FRAME = r'  File "(.*)", line .*\n(?:    .*\n)*'
# Each process that an exception leaves adds its traceback there as a cause, in text.
_FROM_AFAR = re.compile(r"rayswarm\.\S*Traceback: \n(.*)\n\nThe above exception was ", re.DOTALL)
_LIBRARIES = (
    *rayswarm.__path__,
    *site.getsitepackages(),
    site.getusersitepackages(),
    sysconfig.get_path("stdlib"),
)


def users_traceback(error: BaseException) -> str:
    """A traceback that never enters the user's files may be our fault, so it stays whole."""
    text = "".join(traceback.format_exception(error))
    while inner := _FROM_AFAR.match(text):
        text = inner[1]
    text = re.sub(f"(?m)(?:^{_FRAME})+", _from_users_first_frame, text).rstrip()
    later_notes = [note for note in getattr(error, "__notes__", ()) if note not in text]
    return "\n".join([text, *later_notes])


def _from_users_first_frame(stack: re.Match[str]) -> str:
    for frame in re.finditer(_FRAME, stack[0]):
        path = Path(frame[1])
        if path.is_absolute() and not any(map(path.is_relative_to, _LIBRARIES)):
            return stack[0][frame.start() :]
    return stack[0]
