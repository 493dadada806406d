"""A form for the settings of any method."""

import json
import shlex
from collections.abc import Sequence
from typing import Any

from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException
from qtpy.QtWidgets import QCheckBox, QComboBox, QFormLayout, QLineEdit, QWidget
from yaml import YAMLError

from voxmend import Setting, VoxmendError


class SettingsForm(QWidget):
    """A form for a method's settings. Values are written as on the command line."""

    def __init__(self) -> None:
        super().__init__()
        self.rows = QFormLayout(self)
        self.rows.setContentsMargins(0, 0, 0, 0)
        self.offer([])

    def offer(self, settings: Sequence[Setting]) -> None:
        while self.rows.rowCount():
            self.rows.removeRow(0)
        self.fields = {setting.name: _field(setting) for setting in settings}
        self.at_first = {name: _text(field) for name, field in self.fields.items()}
        for name, field in self.fields.items():
            self.rows.addRow(name, field)
        self.others = QLineEdit(placeholderText="such as pipeline.mask=false")
        self.others.setToolTip("Any other key=value, as on the command line.")
        self.rows.addRow("others", self.others)

    def changed(self) -> dict[str, Any]:
        texts = {name: _text(field) for name, field in self.fields.items()}
        words = [f"{name}={text}" for name, text in texts.items() if text != self.at_first[name]]
        try:
            lexer = shlex.shlex(self.others.text(), posix=True)
            # Keep backslashes and # in paths.
            lexer.whitespace_split, lexer.escape, lexer.commenters = True, "", ""
            words += lexer
            if stray := [word for word in words if "=" not in word[1:]]:
                raise VoxmendError(f"Write each setting as key=value, not as {stray[0]}.")
            settings: Any = OmegaConf.to_container(OmegaConf.from_dotlist(words))
        except (ValueError, YAMLError, OmegaConfBaseException) as error:
            raise VoxmendError("A setting has an unmatched bracket, quote or the like.") from error
        return settings


def _field(setting: Setting) -> QWidget:
    if isinstance(setting.default, bool):
        field = QCheckBox(checked=setting.default)
    elif setting.choices:
        field = QComboBox()
        field.addItems(list(map(str, setting.choices)))
        field.setCurrentText(str(setting.default))
    else:
        default = setting.default
        text = (
            "" if default is None else default if isinstance(default, str) else json.dumps(default)
        )
        field = QLineEdit(text, placeholderText="automatic" if default is None else "")
    field.setToolTip(setting.help)
    return field


def _text(field: QWidget) -> str:
    if isinstance(field, QCheckBox):
        return str(field.isChecked()).lower()
    return field.currentText() if isinstance(field, QComboBox) else field.text().strip()
