"""The columns that all the files have, as `import` looks at them. Each gets at most one role."""

from collections.abc import Sequence

import pandas as pd
import pyarrow.compute as pc

from sweep.prose import first_few
from sweep.sources.imported import cells
from sweep.sources.imported.joining import SOURCE_FILE
from sweep.sources.imported.piece import Piece
from sweep.sources.proposal import words
from sweep.sources.proposal.draft import Draft
from sweep.stats.judge.values import identity_of

MOST_WORDS = 40  # of a status or an answer


class Survey:
    def __init__(self, pieces: Sequence[Piece], draft: Draft) -> None:
        self.pieces, self.first, self.draft = pieces, pieces[0], draft
        self.texts = {
            name: cells.end_to_end([piece.columns[name] for piece in pieces])
            for name in self.first.columns
            if all(name in piece.columns for piece in pieces)
        }
        self.numbers = {name: cells.numbers_in(own) for name, own in self.texts.items()}
        self.free = [name for name in self.texts if name not in self.first.parameters]

    def take(self, patterns: Sequence[str], among: Sequence[str]) -> str | None:
        name = words.named([one for one in among if one in self.free], patterns)
        if name is not None:
            self.free.remove(name)
        return name

    def rename(self, ours: str, theirs: str | None, meaning: str) -> None:
        if theirs not in (None, ours):
            self.draft.set("source.columns", {ours: theirs}, f"{theirs} is taken for {meaning}.")

    def words(self, name: str) -> list[str]:
        """Its distinct values; one more than MOST_WORDS if it has more."""
        distinct = pc.unique(self.texts[name])[: MOST_WORDS + 1].to_pylist()
        return list(dict.fromkeys(identity_of(word) or "" for word in distinct))

    def strays(self, name: str) -> list[str]:
        """Likewise those that are no numbers."""
        own = self.texts[name].filter(cells.strays_in(self.texts[name]))
        return list(pc.unique(own)[: MOST_WORDS + 1].to_pylist())

    def values(self, name: str) -> pd.Series:
        """Its numbers."""
        return self.numbers[name].drop_null().to_pandas()

    def is_numeric(self, name: str) -> bool:
        """Words may stand in for some of its numbers."""
        strays, numbers = self.strays(name), self.values(name).nunique()
        are_statuses = all(words.kind_of(one, words.STATUSES) for one in strays)
        return numbers > 0 and (are_statuses or len(strays) < min(numbers, MOST_WORDS))

    def frame(self, names: Sequence[str]) -> pd.DataFrame:
        sizes = [len(piece.places) for piece in self.pieces]
        frame = pd.DataFrame(index=range(sum(sizes)))
        for name in names:
            frame[name] = cells.as_measured(self.texts[name]).to_pandas()
        if len(sizes) > 1:
            frame[SOURCE_FILE] = pd.Series(range(len(sizes))).repeat(sizes).to_numpy()
        return frame

    def sample(self) -> str:
        return first_few([f"{name} ({own[0].as_py()!r:.20})" for name, own in self.texts.items()])
