"""Writes a run again in a scratch folder, and then goes on in the run's own."""

from collections.abc import Mapping
from pathlib import Path

from benchtwin.errors import InputError
from benchtwin.store.liveness import has_writer
from benchtwin.store.reader import open_read_only
from benchtwin.store.writer import RunWriter, stand_ins


class StandIn(RunWriter):
    """Leaves the run in `folder` as it is, until `take_over`.

    Meanwhile this process reads the scratch copy under the folder's name, so a script that looks
    at its own run sees no more than it saw the first time.
    """

    def __init__(self, folder: Path, scratch: Path, info: Mapping[str, object]) -> None:
        self._commits = _count_commits(folder)
        self._definitions: list[str] = []
        super().__init__(scratch, info)
        self.folder, self.folder_as_given = folder.absolute(), folder
        stand_ins[self.folder] = scratch
        self._cleanup.callback(stand_ins.pop, self.folder)

    def take_over(self) -> None:
        """Add to the run itself from now on."""
        self.commit()
        copy = self._database.connection
        rows = {t: copy.execute(f"SELECT * FROM {t}").fetchall() for t in ("series", "results")}
        scratch, stand_ins[self.folder] = stand_ins[self.folder], self.folder
        try:
            if has_writer(self.folder) or _count_commits(self.folder) != self._commits:
                raise InputError("another program has resumed it meanwhile.")
        finally:
            stand_ins[self.folder] = scratch
        scratch_cleanup = self._cleanup
        self._open(self.folder, None)
        scratch_cleanup.close()
        # The end may have come between a step and the storing of what it led to.
        with self.transaction():
            for definition in self._definitions:
                super()._create(definition)
            for table, played in rows.items():
                for row in played:
                    places = ", ".join("?" * len(row))
                    self._execute(f"INSERT OR IGNORE INTO {table} VALUES ({places})", row)

    def _create(self, definition: str) -> None:
        self._definitions.append(definition)
        super()._create(definition)


def _count_commits(folder: Path) -> int:
    with open_read_only(folder) as database:
        return int(database.execute("SELECT count(*) FROM record").fetchone()[0])
