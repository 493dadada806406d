"""Running a job in a worker thread, with its progress, its messages and a way to stop it."""

import threading
from collections.abc import Callable
from contextlib import suppress

from qtpy.QtCore import Qt, Signal
from qtpy.QtWidgets import (
    QApplication,
    QHBoxLayout,
    QLabel,
    QProgressBar,
    QPushButton,
    QVBoxLayout,
    QWidget,
)

from voxmend import VoxmendError, listening
from voxmend.napari.jobs import Job
from voxmend.napari.layers import LayerData

MISTAKES = (VoxmendError, OSError, MemoryError)
_STEPS, _MOST_LINES = 1000, 12


class _Cancelled(BaseException):
    """Stops a job. It is not an `Exception`, so a batch does not treat it as one failed file."""


class Runner(QWidget):
    busy = Signal(bool)
    _advanced, _heard, _ended = Signal(float), Signal(str, bool), Signal(object)

    def __init__(self) -> None:
        super().__init__()
        self.bar, self.cancel = QProgressBar(visible=False), QPushButton("Cancel", visible=False)
        self.status = QLabel(wordWrap=True, textFormat=Qt.TextFormat.PlainText)
        self.status.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.status.setMinimumWidth(1)  # A long path must not widen the dock.
        self.is_busy, self.stopping = False, (stopping := threading.Event())
        self.lines: dict[str, None] = {}
        row, column = QHBoxLayout(), QVBoxLayout(self)
        row.addWidget(self.bar)
        row.addWidget(self.cancel)
        column.setContentsMargins(0, 0, 0, 0)
        column.addLayout(row)
        column.addWidget(self.status)
        self.cancel.clicked.connect(self._stop)
        self.destroyed.connect(lambda: stopping.set())
        QApplication.instance().aboutToQuit.connect(self._stop)
        self._ended.connect(self._finish)
        self._advanced.connect(self._show_progress)
        self._heard.connect(self._add_line)

    def say(self, text: str, is_mistake: bool = False) -> None:
        self.status.setStyleSheet("color: #f0625d" if is_mistake else "")
        self.status.setText(text)

    def start(self, job: Job, deliver: Callable[[list[LayerData]], None]) -> None:
        def progress(done: int, total: int) -> None:
            if self.stopping.is_set():
                raise _Cancelled
            self._advanced.emit(done / total)

        def run() -> None:
            outcome: list[LayerData] | BaseException
            try:
                with listening(lambda message: self._heard.emit(message.text, message.is_warning)):
                    outcome = job(progress)
            except (_Cancelled, Exception) as error:
                outcome = error
            with suppress(RuntimeError):  # The widget has been closed.
                self._ended.emit(outcome)

        self.lines.clear()
        self.stopping.clear()
        self.say("")
        self._deliver = deliver
        self._set_busy(True)
        threading.Thread(target=run, name="voxmend").start()

    def _finish(self, outcome: list[LayerData] | BaseException) -> None:
        self._set_busy(False)
        if isinstance(outcome, MISTAKES):
            self.say(str(outcome) or "Out of memory.", is_mistake=True)
        elif isinstance(outcome, _Cancelled):
            self.say("Cancelled.")
        elif isinstance(outcome, BaseException):
            raise outcome  # A bug in voxmend. napari shows its traceback.
        else:
            self._deliver(outcome)
            self._add_line("Done.", False)

    def _stop(self) -> None:
        self.stopping.set()
        self.cancel.setEnabled(False)
        self.say("Stopping after this block…")

    def _set_busy(self, is_busy: bool) -> None:
        self.is_busy = is_busy
        self.bar.setRange(0, 0)
        self.cancel.setEnabled(True)
        for each in (self.bar, self.cancel):
            each.setVisible(is_busy)
        self.busy.emit(is_busy)

    def _show_progress(self, share: float) -> None:
        self.bar.setRange(0, _STEPS)
        self.bar.setValue(round(_STEPS * share))

    def _add_line(self, text: str, is_warning: bool) -> None:
        self.lines["Warning: " * is_warning + text] = None
        warnings = [line for line in self.lines if line.startswith("Warning: ")]
        others = [line for line in self.lines if line not in warnings]
        self.say("\n".join([*warnings, *others[-_MOST_LINES:]]))
