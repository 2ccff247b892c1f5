"""What the journal forgets. SQLite reuses the freed pages, so the file stops growing."""

from ccod.config.load import Config
from ccod.config.safety import DAY_S
from ccod.store import state
from ccod.store.journal import Journal

_KEPT_NAMES = 50_000
_BUSY = "(measured OR number IN (SELECT round FROM changes))"


def prune(journal: Journal, config: Config, now_s: float) -> None:
    run, keep = journal.database.run, config.journal.keep_rounds
    with journal.transaction():
        # Counted apart, so that a run of idle rounds cannot push out the history of changes.
        for kind in (_BUSY, f"NOT {_BUSY}"):
            old = f"SELECT number FROM rounds WHERE {kind} ORDER BY number DESC LIMIT -1 OFFSET ?"
            run(f"DELETE FROM rounds WHERE number IN ({old})", keep)
        _prune_changes(journal, now_s)
        run("DELETE FROM events WHERE id <= (SELECT max(id) FROM events) - ?", keep)

        oldest = min(journal.history_rounds(config.optimizer.history_rounds), default=0)
        best = journal.get(state.BEST_ROUND)
        run("DELETE FROM observations WHERE round < ? AND round != ?", oldest, best)
        # A forgotten file is read again, so only those too old to be used twice are forgotten.
        too_old_s = now_s - 2 * (config.safety.max_age_s + config.safety.max_future_s)
        surplus = "SELECT name FROM seen ORDER BY time_s DESC LIMIT -1 OFFSET ?"
        run(f"DELETE FROM seen WHERE time_s < ? AND name IN ({surplus})", too_old_s, _KEPT_NAMES)


def _prune_changes(journal: Journal, now_s: float) -> None:
    """The daily budget needs a day of changes, and a verdict or a read-back needs its own."""
    expired = (
        "FROM changes WHERE round NOT IN (SELECT number FROM rounds) AND time_s < ? "
        "AND status NOT IN ('intended', 'sent') "
        "AND NOT (kind = 'tuning' AND status = 'confirmed' AND verdict IS NULL)"
    )
    ((newest,),) = journal.database.run(f"SELECT max(round) {expired}", now_s - DAY_S)
    if newest is not None:
        journal.put(state.FORGOTTEN_ROUND, max(newest, journal.get(state.FORGOTTEN_ROUND)))
        journal.database.run(f"DELETE {expired}", now_s - DAY_S)
