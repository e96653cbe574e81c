"""The generated editors, on declarations made for the purpose."""

import pytest
from PySide6.QtCore import QPoint, QPointF, Qt
from PySide6.QtGui import QWheelEvent
from PySide6.QtWidgets import QAbstractButton, QApplication, QComboBox, QLineEdit, QTableWidget

from sojourn.errors import ScenarioError
from sojourn.models import MODELS
from sojourn.parameters import Group, Integer, Items, Kind, Matrix, Named, Real, Variant
from sojourn_gui.forms import editor_for
from sojourn_gui.forms.fields import stepped

RATE = Real("rate", "Rate", unit="1/s", default=1.0, minimum=0)
ROWS = Items("rows", "Rows", item=Group("row", "Row", fields=(RATE, Integer("count", "Count", default=2))))
LAW = Variant("law", "Law", kinds=(Kind("one", "One", (RATE,)), Kind("two", "Two", (RATE, Real("cv", "CV")))))


@pytest.fixture
def make(qtbot):
    def make(parameter, value):
        editor = editor_for(parameter, "x")
        editor.edited.connect(lambda edit: editor.display(edit.value))
        editor.display(value)
        qtbot.addWidget(editor)
        editor.show()
        return editor

    return make


def paste(editor, text):
    QApplication.clipboard().setText(text)
    editor.buttons["Paste"].click()


def test_rows_are_added_removed_and_pasted_with_their_header(make):
    editor = make(ROWS, [{"rate": 3.0, "count": 1}])

    editor.buttons["Add"].click()
    assert editor.value == [{"rate": 3.0, "count": 1}, {"rate": 1.0, "count": 2}]

    paste(editor, "Rate (1/s)\tCount\r\n0,5\t7\r\n\r\n1/4\t8\r\n")
    assert editor.value == [{"rate": 3.0, "count": 1}, {"rate": 0.5, "count": 7}, {"rate": 0.25, "count": 8}]

    editor.sheet.setCurrentCell(0, 0)
    editor.buttons["Remove"].click()
    assert [row["count"] for row in editor.value] == [7, 8]


def test_a_wrong_cell_keeps_its_text_and_is_named(make):
    editor = make(ROWS, [{"rate": 3.0, "count": 1}])
    paste(editor, "1\tmany")

    with pytest.raises(ScenarioError) as refusal:
        ROWS.parse(editor.value, "x")
    editor.mark(refusal.value)

    assert editor.sheet.item(0, 1).text() == "many"
    assert editor.message.text().startswith("Row 1, Count: 'many' is not a number")


def test_a_matrix_stays_square(make):
    editor = make(Matrix("m", "M", item=RATE), [[1.0]])

    paste(editor, "1\t2\n3\t4")
    editor.buttons["Add"].click()
    assert editor.value == [[1, 2, 0], [3, 4, 0], [0, 0, 0]]

    editor.sheet.setCurrentCell(0, 0)
    editor.buttons["Remove"].click()
    assert editor.value == [[4, 0], [0, 0]]


def test_a_repeated_name_is_refused_and_loses_no_row(make):
    named = Named("n", "N", item=RATE)
    editor = make(named, {"a": 1.0})

    paste(editor, "a\t1\na\t2")

    assert list(editor.value.values()) == [1, 2]
    with pytest.raises(ScenarioError, match="twice"):
        named.parse(editor.value, "x")


def test_a_list_of_variants_shows_only_each_kinds_fields(make):
    editor = make(Items("laws", "Laws", item=LAW), [{"kind": "one", "rate": 5.0}])
    editor.buttons["Add"].click()
    first = editor.find("x.1")
    assert list(first.form.editors) == ["rate"]

    first.box.setCurrentIndex(1)
    editor.find("x.1.cv").enter("2")

    assert editor.value == [{"kind": "two", "rate": 5.0, "cv": 2.0}, {"kind": "one", "rate": 1.0}]


@pytest.mark.parametrize("value", [5, "text", [1, [2]], {"kind": 3}, [{"rate": []}], True])
@pytest.mark.parametrize(
    "parameter", [RATE, ROWS, LAW, Matrix("m", "M", item=RATE), Named("n", "N", item=RATE)]
)
def test_editors_take_values_of_any_shape(make, parameter, value):
    editor = make(parameter, value)

    assert editor.mark(ScenarioError("x", "is wrong"))
    assert editor.message.text() == "Is wrong"


@pytest.mark.parametrize(
    ("value", "steps", "expected"),
    [(87.69, 1, 88.69), (1.0, -1, 0.99), (0.99, 1, 1.0), (1e-6, -1, 1e-7), (1e-4, 1, 1e-3), (0.0, -1, 0.0)],
)
def test_steps_suit_the_size_of_the_number(value, steps, expected):
    assert stepped(RATE, value, steps) == expected


def test_the_wheel_steps_only_the_field_with_the_focus(user):
    field = user.editor("model.primary_channels").field

    def turn():
        buttons, keys = Qt.MouseButton.NoButton, Qt.KeyboardModifier.NoModifier
        at = QPointF(5, 5)
        event = QWheelEvent(
            at, at, QPoint(), QPoint(0, 120), buttons, keys, Qt.ScrollPhase.NoScrollPhase, False
        )
        QApplication.sendEvent(field, event)

    turn()
    assert field.text() == "140"
    field.setFocus()
    user.qtbot.waitUntil(field.hasFocus)
    turn()
    assert field.text() == "141"


@pytest.mark.parametrize("kind", MODELS)
def test_every_model_has_a_form_that_fits_and_names_its_controls(user, kind):
    user.choose("model", kind)
    user.qtbot.wait(10)

    assert user.document.tables["model"]["kind"] == kind
    assert not user.window.panel.horizontalScrollBar().maximum()
    assert user.window.minimumSizeHint().width() <= 1280 and user.window.minimumSizeHint().height() <= 720
    for control_type in (QLineEdit, QComboBox, QTableWidget, QAbstractButton):
        for control in user.window.panel.findChildren(control_type):
            assert (
                not control.isVisible() or control.accessibleName() or control.inherits("QTableCornerButton")
            )
