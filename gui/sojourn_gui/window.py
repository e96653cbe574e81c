"""The main window: it arranges the parts, and connects them to one another."""

from pathlib import Path

from PySide6.QtCore import QByteArray, Qt, QTimer
from PySide6.QtGui import QCloseEvent, QDragEnterEvent, QDropEvent
from PySide6.QtWidgets import (
    QDockWidget,
    QMainWindow,
    QMessageBox,
    QProgressBar,
    QSizePolicy,
    QTabWidget,
    QWidget,
)

import sojourn
from sojourn.files.examples import FIRST_EXAMPLE, Example, examples
from sojourn.models import MODELS
from sojourn.parameters import initial_values
from sojourn_gui import manual, places
from sojourn_gui.chain_files import ChainReader
from sojourn_gui.docks.results import ResultsPanel
from sojourn_gui.docks.runs import RunsPanel
from sojourn_gui.exporting import FigureDialog
from sojourn_gui.filing import Filing
from sojourn_gui.forms.groups import as_dict
from sojourn_gui.forms.panel import ScenarioPanel
from sojourn_gui.gallery import Gallery
from sojourn_gui.history import Entry
from sojourn_gui.menus import Menus
from sojourn_gui.single_run import SingleRun
from sojourn_gui.theme import icon, themes
from sojourn_gui.views import VIEWS
from sojourn_gui.views.base import View
from sojourn_gui.widgets import Label
from sojourn_gui.workspace import Workspace

_LAYOUT_VERSION = 1
_NOTE_MILLISECONDS = 6000
Area = Qt.DockWidgetArea


class Window(QMainWindow):
    def __init__(self) -> None:
        super().__init__()
        themes().choose(places.setting("theme"))
        self.setWindowIcon(icon("sojourn"))
        self.setAcceptDrops(True)
        self.workspace = Workspace(self)
        self.filing = Filing(self.workspace, self)
        self.chain_reader = ChainReader(self.workspace.document, self.workspace.runner)
        self.panel = ScenarioPanel(self.workspace.document)
        self.results = ResultsPanel(self.workspace)
        self.runs = RunsPanel(self.workspace)
        self.views = {view.title: view(self.workspace) for view in VIEWS}
        self.tabs = QTabWidget(documentMode=True)
        self.tabs.tabBar().setAccessibleName("Views")
        for title, view in self.views.items():
            self.tabs.addTab(view, title)
        self.setCentralWidget(self.tabs)
        parts = {"Scenario": self.panel, "Results": self.results, "Runs": self.runs}
        self.docks = {title: _dock(title, part) for title, part in parts.items()}
        self.menus = Menus(self)
        self.manual: manual.Manual | None = None
        self._build_status_bar()
        self._connect()
        self.menus.tint()
        self.filing.open_example(examples()[FIRST_EXAMPLE])
        self._restore_layout()

    @property
    def view(self) -> View:
        return list(self.views.values())[self.tabs.currentIndex()]

    def _build_status_bar(self) -> None:
        self.status = Label()
        self.status.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self.status.setIndent(6)
        self.progress = QProgressBar(textVisible=False)
        self.progress.setAccessibleName("Progress")
        self.progress.setFixedSize(180, self.fontMetrics().height() - 3)
        self.statusBar().addWidget(self.status, 1)
        self.statusBar().addPermanentWidget(self.progress)
        self._note = ""
        self._note_timer = QTimer(self, interval=_NOTE_MILLISECONDS, singleShot=True)
        self._note_timer.timeout.connect(self.note)

    def _connect(self) -> None:
        document, history, runner = self.workspace.document, self.workspace.history, self.workspace.runner
        for signal in (
            document.changed,
            document.undo.cleanChanged,
            history.changed,
            self.tabs.currentChanged,
        ):
            signal.connect(self._refresh)
        for view in self.views.values():
            view.pages.currentChanged.connect(self._refresh)
        runner.changed.connect(self._show_status)
        runner.started.connect(self._follow)
        runner.refused.connect(self.panel.reveal)
        document.opened.connect(self._opened)
        self.runs.itemClicked.connect(self._follow_current)
        self.workspace.noted.connect(self.note)
        themes().changed.connect(self._tint)

    def _tint(self) -> None:
        self.menus.tint()

    def _refresh(self) -> None:
        document = self.workspace.document
        name = document.path.name if document.path else str(document.tables.get("title") or "Untitled")
        self.setWindowTitle(f"{name.replace('[*]', '')[:120]}[*] – Sojourn")
        self.setWindowModified(self.filing.modified)
        self.menus.refresh()
        self._show_status()

    def note(self, text: str = "") -> None:
        """A passing message in the status bar."""
        self._note = text
        if text:
            self._note_timer.start()
        self._show_status()

    def _show_status(self) -> None:
        runner, error = self.workspace.runner, self.workspace.document.error
        activity = runner.status()
        self.menus.actions["stop"].setEnabled(runner.busy)
        self.progress.setVisible(activity is not None)
        if activity is not None:
            self.progress.setRange(0, 0 if activity[1] is None else 1000)
            self.progress.setValue(round(1000 * (activity[1] or 0)))
        if error is not None and not runner.busy:
            self.status.say(f"Cannot run. {error}", "bad")
        elif self._note and not runner.busy:
            self.status.say(self._note, "")
        else:
            self.status.say("Ready" if activity is None else f"{activity[0]}…", "muted")

    def _opened(self) -> None:
        self._follow_current()
        if (error := self.workspace.document.error) is not None:
            self.panel.reveal(error)

    def _follow_current(self) -> None:
        if (entry := self.workspace.history.current) is not None:
            self._follow(entry)

    def _follow(self, entry: Entry) -> None:
        """Turn to a view that can show `entry`."""
        self._note = ""
        if not self.view.shows(entry):
            self.tabs.setCurrentWidget(self.views[entry.view])

    def new(self) -> None:
        if self.filing.may_discard():
            model = next(iter(MODELS.values()))
            self.filing.start(
                {"model": {"kind": model.kind, **initial_values(model.parameters)}}, Path.cwd(), None, []
            )

    def run_example(self, example: Example) -> None:
        if self.filing.open_example(example):
            self.workspace.runner.run()

    def run_with(self, kind: str) -> None:
        self.panel.choose_method(kind)
        scenario = self.workspace.document.scenario
        if scenario is not None and scenario.study is not None and scenario.study.values.get("methods"):
            self.workspace.runner.start(SingleRun(scenario), queue=True)  # the study has methods of its own
        else:
            self.workspace.runner.run(queue=True)

    def export_figure(self) -> None:
        self.view.refresh()
        FigureDialog(self.view).open()

    def show_gallery(self) -> None:
        gallery = Gallery(self)
        gallery.chosen.connect(self.run_example)
        gallery.open()

    def show_help(self, section: str = "") -> None:
        kind = as_dict(self.workspace.document.tables.get(section)).get("kind", "auto")
        self.manual = self.manual or manual.Manual(self)
        self.manual.open_at(*((section and manual.section_on(kind)) or (manual.FIRST_PAGE, "")))

    def show_about(self) -> None:
        text = f"Sojourn {sojourn.__version__}\n\nBlocking, delay and throughput from large Markov models."
        QMessageBox.about(self, "About Sojourn", text)

    def reset_layout(self) -> None:
        self.setCorner(Qt.Corner.BottomLeftCorner, Area.LeftDockWidgetArea)
        scenario, results, runs = self.docks.values()
        for dock in self.docks.values():
            self.addDockWidget(
                Area.LeftDockWidgetArea if dock is scenario else Area.BottomDockWidgetArea, dock
            )
            dock.show()
        width = max(self.fontMetrics().horizontalAdvance("n" * 46), round(0.24 * self.width()))
        rest = self.width() - width
        self.resizeDocks(
            [scenario, results, runs],
            [width, round(0.6 * rest), round(0.4 * rest)],
            Qt.Orientation.Horizontal,
        )
        self.resizeDocks(
            [results],
            [max(round(0.26 * self.height()), 13 * self.fontMetrics().height())],
            Qt.Orientation.Vertical,
        )

    def _restore_layout(self) -> None:
        """Qt pulls a window that would be off the screen back into view."""
        room = self.screen().availableGeometry().size()
        self.resize((room * 0.8).expandedTo(room.boundedTo(type(room)(1280, 720))))
        geometry, state = (QByteArray.fromHex(places.setting(key).encode()) for key in ("geometry", "layout"))
        self.restoreGeometry(geometry)
        self.reset_layout()
        self.restoreState(state, _LAYOUT_VERSION)

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        event.setAccepted(any(url.isLocalFile() for url in event.mimeData().urls()))

    def dropEvent(self, event: QDropEvent) -> None:
        if files := [url.toLocalFile() for url in event.mimeData().urls() if url.isLocalFile()]:
            QTimer.singleShot(0, self, lambda: self.filing.open(Path(files[0])))

    def closeEvent(self, event: QCloseEvent) -> None:
        if not self.filing.may_discard():
            event.ignore()
            return
        places.remember("geometry", bytes(self.saveGeometry().data()).hex())
        places.remember("layout", bytes(self.saveState(_LAYOUT_VERSION).data()).hex())
        self.hide()
        self.filing.recovery.close()
        self.workspace.runner.shut_down()
        event.accept()


def _dock(title: str, part: QWidget) -> QDockWidget:
    dock = QDockWidget(title)
    dock.setObjectName(title)
    dock.setWidget(part)
    dock.setFeatures(dock.features() & ~QDockWidget.DockWidgetFeature.DockWidgetFloatable)
    return dock
