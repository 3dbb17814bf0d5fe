"""The progress bar, and when it appears."""

import math
import sys
import time
from typing import Any

_QUIET_SECONDS = 2.0
"""How long a call runs before it shows a bar unasked, so that quick calls leave no flicker."""


def _is_in_notebook() -> bool:
    # IPython is not imported for this: in a notebook it is loaded already.
    get_ipython = getattr(sys.modules.get("IPython"), "get_ipython", None)
    return get_ipython is not None and hasattr(get_ipython(), "kernel")


def _is_on_terminal() -> bool:
    return hasattr(sys.stderr, "isatty") and sys.stderr.isatty()


def seconds_before_bar(progress: bool | None) -> float:
    """Return how long a call waits before it shows a bar, by its option ``progress=``.

    By default there is a bar only where someone is likely to see it.
    """
    if progress:
        return 0.0
    if progress is None and (_is_in_notebook() or _is_on_terminal()):
        return _QUIET_SECONDS
    return math.inf


class StageProgress:
    """The count of work done in one stage of a call.

    It becomes a bar once ``time.monotonic()`` has reached `show_at`.
    """

    def __init__(self, label: str, total: int, show_at: float) -> None:
        self.total = total
        self.done = 0
        self._label = label
        self._show_at = show_at
        self._bar: Any = None

    def advance(self, count: int) -> None:
        """Count more work as done, and show the bar if it is due."""
        self.done += count
        if self._bar is not None:
            self._bar.update(count)
        elif time.monotonic() >= self._show_at:
            from tqdm.auto import tqdm

            self._bar = tqdm(desc=self._label, total=self.total, initial=self.done, leave=False)

    def close(self) -> None:
        """Take the bar away, if it was shown."""
        if self._bar is not None:
            self._bar.close()
