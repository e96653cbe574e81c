"""Editing classes and links in their tables, and running them."""

import pytest
from PySide6.QtWidgets import QApplication


def paste(user, path, text):
    editor = user.editor(path)
    editor.sheet.setCurrentCell(0, 0)
    QApplication.clipboard().setText(text)
    user.click(editor.buttons["Paste"])


def choose_model(user, kind):
    user.choose("model", kind)
    user.choose("method", "extrapolation")


def test_classes_are_pasted_added_and_removed_and_then_run(user):
    choose_model(user, "dps")
    paste(user, "model.classes", "Arrival rate\tService rate\tWeight\r\n0,2\t1\t1\r\n0,6\t2\t1\r\n")
    user.click(user.editor("model.classes").buttons["Add"])
    user.type_cell("model.classes", 2, 0, "0.1")

    assert user.run().solution.metrics["mean_customers_3"] == pytest.approx(0.1 / 0.4, rel=1e-9)

    user.editor("model.classes").sheet.setCurrentCell(0, 0)
    user.click(user.editor("model.classes").buttons["Remove"])
    solution = user.run().solution

    assert solution.metrics["mean_customers_1"] == pytest.approx(0.3 / 0.6, rel=1e-9)
    assert "mean_customers_3" not in solution.metrics
    assert "N = 4 (25 states). Checked" in user.window.results.headline.text()


def test_a_network_is_edited_until_it_is_sound_and_then_drawn_and_run(user):
    choose_model(user, "balanced_fairness")
    run = user.window.menus.actions["run"]
    paste(user, "model.classes", "1\t1\n1\t1\n0.5\t1\n")
    assert not run.isEnabled() and "class 3 is on no link" in run.toolTip()

    user.click(user.editor("model.links").buttons["Add"])
    user.type_cell("model.links", 3, 1, "3")
    user.type_cell("model.links", 3, 0, "0.4")
    assert not run.isEnabled() and "link 4 is overloaded, at load 1.25" in run.toolTip()

    user.type_cell("model.links", 3, 0, "2")
    solution = user.run().solution
    loads = [node.load for node in user.show("Diagram").diagram.nodes if node.shape == "box"]

    assert solution.status == "converged"
    assert solution.metrics["flow_throughput_3"] == pytest.approx(1.5, rel=1e-6)
    assert sorted(loads) == pytest.approx([1 / 5, 1 / 4, 1 / 4, 1 / 3])


def test_a_speed_is_typed_as_a_formula_or_a_list(user):
    choose_model(user, "ps")
    user.type("model.speed", "2 - x")
    assert "negative" in user.editor("model.speed").message.text()

    user.type("model.speed", "x / (x + 1)")
    assert user.run().solution.metrics["mean_customers"] == pytest.approx(2, rel=1e-6)

    user.type("model.speed", "[2, 2]")
    assert user.run().solution.metrics["mean_customers"] == pytest.approx(1 / 3, rel=1e-6)


def test_each_truncation_is_plotted_and_the_values_are_not_shown_as_probabilities(user):
    entry = user.example("sharing-gps")

    assert len(entry.records) > 5
    assert "Estimated error" in user.show("Convergence").figure.legend.entries
    view = user.show("Distribution")
    assert view.picture().quantity.startswith("Relative value") and view.scale.findData("log") < 0
    assert "Extrapolated beyond this line" in view.figure.legend.entries
