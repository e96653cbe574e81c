"""Storm's `.drn` format: `@` headers, then each state with its labels, rewards and transitions."""

import re
from array import array
from pathlib import Path

import numpy as np

from sojourn.control import Control
from sojourn.errors import quote
from sojourn.formats.contents import Contents
from sojourn.formats.explicit import declare_label, refuse_kind
from sojourn.formats.source import Block, Source

_STATE = re.compile(r"state\s+(\S+)\s*(?:!(\S+)\s*)?(?:\[([^\]]*)\])?(.*)")
_ACTION = re.compile(r"action\s+[^\[\]]+(?:\[([^\]]*)\])?")
_ROUNDING = 1e-4  # Storm may write as few as six digits


def read_drn(path: Path, control: Control) -> Contents:
    source = Source(path, control, comment="//")
    kind, size, reward_names = _read_headers(source)
    none = np.empty(0, np.int32)
    contents = Contents(size, none, none, np.empty(0), [f"Storm DRN ({kind})"])
    body = _Body(source, contents, len(reward_names))
    block = Block(source, "target rate", body.transitions_only())
    contents.source = np.repeat(np.arange(size, dtype=np.int32), np.diff([*body.firsts, block.count]))
    contents.target, contents.rate = block.states(0, size), block.rates(1)
    exits, stated = np.bincount(contents.source, contents.rate, size), np.array(body.exits)
    if len(wrong := np.flatnonzero(abs(exits - stated) > _ROUNDING * stated)):
        state = wrong[0]
        problem = f"the rates of state {state} add up to {exits[state]:.6g}, not {stated[state]:.6g}."
        raise source.error(f"{problem} Is the file complete?", body.lines[state])
    for index, name in enumerate(reward_names):
        contents.add_reward(name, np.array(body.state_rewards[index :: len(reward_names)]))
        if (earned := np.array(body.action_rewards[index :: len(reward_names)])).any():
            contents.add_reward(f"{name}_actions", earned * exits)
            contents.cautions.append(
                f"'{name}' is the mean of its state rewards only; '{name}_actions' is what its action "
                "rewards earn a second. Storm's long-run reward is their sum."
            )
    return contents


def _read_headers(source: Source) -> tuple[str, int, list[str]]:
    kind, size, rewards = "", 0, []
    while (line := source.take()) != "@model":
        if line is None or not line.startswith("@"):
            raise source.error("a .drn file has @ headers up to '@model', such as '@type: CTMC'. Add them.")
        key, _, value = (part.strip() for part in line.partition(":"))
        if key in ("@parameters", "@reward_models", "@nr_states", "@nr_choices") and not value:
            value = "" if (source.peek() or "@").startswith("@") else source.take() or ""
        if key == "@type":
            kind = value.upper()
            if kind not in ("CTMC", "DTMC"):
                raise refuse_kind(source, value)
        elif (key == "@parameters" and value) or key == "@placeholders":
            raise source.error(
                "the model is parametric. Give its parameters values in Storm, and export it again."
            )
        elif key == "@reward_models":
            rewards = value.split()
        elif key == "@nr_states":
            size = source.state_count(value)
    if not kind or not size:
        raise source.error(
            f"the header {'@nr_states' if kind else '@type'} is missing. Add it before @model."
        )
    # A reward model without a name leaves only a blank on its line.
    first = _STATE.match(source.peek() or "")
    if not rewards and first and first[3]:
        rewards = ["reward"]
    return kind, size, rewards


class _Body:
    """For each state: its line, the number of its first transition, its exit rate and its rewards."""

    def __init__(self, source: Source, contents: Contents, reward_count: int) -> None:
        self._source, self._contents, self._reward_count = source, contents, reward_count
        self.lines, self.firsts = array("q"), array("q")
        self.exits, self.state_rewards, self.action_rewards = array("d"), array("d"), array("d")
        self._acted = False

    def transitions_only(self) -> str:
        """The text with the other lines read and left empty, and without its colons."""
        source, first = self._source, self._source.line
        pieces = re.split(r"\n[ \t]*([^\s\d][^\n]*)", "\n" + source.rest())
        count = 0
        for index in range(0, len(pieces), 2):
            if not index % 4096:
                source.control.report(f"Reading {source.path.name}", index / len(pieces))
            if index:
                source.line += 1
                self._read(pieces[index - 1].strip(), count)
            rows = pieces[index]
            if rows.strip() and not self._acted:
                raise source.error(
                    "a transition needs a 'state' and an 'action' line above it.", source.line + 1
                )
            count += rows.count(":")
            source.line += rows.count("\n")
        if len(self.lines) != self._contents.size:
            raise source.error(
                f"{len(self.lines):,} of {self._contents.size:,} states end here. Is the file complete?"
            )
        source.line, text = first, "\n".join(pieces[::2])[1:]
        if stray := re.search(r"\n[ \t]*\d+[ \t]*[^\d \t:]|\n[ \t]*\d+[ \t]+\d|:[^\n:]*:", "\n" + text):
            raise source.error(
                "this is not 'target : rate'. Correct it.",
                first + ("\n" + text).count("\n", 0, stray.start() + 1),
            )
        return text.replace(":", " ")

    def _read(self, line: str, transitions: int) -> None:
        source = self._source
        if state := _STATE.match(line):
            number = source.state(state[1], self._contents.size)
            if number != len(self.lines):
                raise source.error(
                    f"state {len(self.lines)} should come next, not {number}. List them in order."
                )
            self.lines.append(source.line)
            self.firsts.append(transitions)
            self.exits.append(source.number(state[2]) if state[2] else np.nan)
            self.state_rewards.extend(self._rewards(state[3]))
            self.action_rewards.extend([0.0] * self._reward_count)
            self._acted = False
            for quoted, plain in re.findall(r'"([^"]+)"|(\S+)', state[4]):
                declare_label(self._contents, quoted or plain)
                self._contents.labels[quoted or plain][number] = True
        elif (action := _ACTION.fullmatch(line)) and self.lines:
            if self._acted:
                raise source.error(
                    "a second action makes this an MDP, not a Markov chain. Export a CTMC instead."
                )
            self._acted = True
            if action[1] and self._reward_count:
                self.action_rewards[-self._reward_count :] = array("d", self._rewards(action[1]))
        elif not line.startswith("//"):
            raise source.error(f"{quote(line)} is not a state, an action or 'target : rate'. Correct it.")

    def _rewards(self, text: str | None) -> list[float]:
        if not text:
            return [0.0] * self._reward_count
        rewards = [self._source.number(word.strip()) for word in text.split(",")]
        if len(rewards) != self._reward_count:
            raise self._source.error(
                f"has {len(rewards)} rewards, and @reward_models names {self._reward_count}."
            )
        return rewards
