"""Getting a store ready for a run: claimed, and made or grown as need be."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from finitepool._store import build, disk, root
from finitepool._store.build import Blueprint
from finitepool._store.claims import Entrance
from finitepool._store.shard import Shard
from finitepool._store.staging import Staging
from finitepool._store.store import Store
from finitepool._study.study import Study
from finitepool_kernels import InputError

SHARD_PATIENCE = 3600  # seconds for which a shard waits for a run that is in its way
PLAIN_PATIENCE = 1  # enough for two runs that start together to settle which goes on


class Request:
    """What one run asks of a store. `check` may refuse the study that the store would then hold."""

    def __init__(self, path: Path, study: Study, shard: Shard | None, check: Callable[[Study], None]) -> None:
        if not path.parent.is_dir():
            raise InputError(f"the output is {path}, but the folder {path.parent} does not exist; make it first")
        self.path, self.study, self.shard, self.check = path, study, shard, check
        self._last: Blueprint | None = None

    def blueprint(self) -> Blueprint:
        """For the store as it is now. Nothing is written."""
        stored, last = root.find_manifest(self.path), self._last
        digest = stored and stored.digest
        if last and stored and digest == last.wanted.digest:
            return last._replace(stored=stored, wanted=stored)
        if last is None or digest != (last.stored and last.stored.digest):
            try:
                last = build.blueprint(self.path, stored, self.study, self.shard.count if self.shard else 1)
            except InputError as error:
                raise InputError(f"{self.path}: {error}" if stored else str(error)) from None
            self.check(last.layout.study)
            self._last = last
        return last

    def needs_whole_store(self, plan: Blueprint) -> bool:
        return self.shard is None or not plan.is_met or root.is_untidy(self.path)


@contextmanager
def open_for_run(request: Request, repair: bool = False) -> Iterator[Store]:
    """A shard claims the whole store only to reshape it, and then comes back for its own share."""
    path, shard = request.path, request.shard
    entrance = Entrance(path, SHARD_PATIENCE if shard else PLAIN_PATIENCE)
    while True:
        is_alone = request.needs_whole_store(request.blueprint())
        try:
            claim = entrance.try_claim(None if is_alone else shard)
        except PermissionError as error:
            raise InputError(f"{path} cannot be written ({error.strerror}); copy it, or name another path") from None
        if claim is None:
            entrance.wait()
            continue
        with ExitStack() as cleanup:
            staging = Staging(path, claim.file)
            cleanup.callback(staging.clear)
            cleanup.enter_context(claim)
            writer, plan = disk.Writer(path, claim.confirm), request.blueprint()
            if is_alone:
                disk.sweep(path)
                build.tidy(writer, plan.stored)
                if not plan.is_met:
                    build.reshape(writer, plan)
                if shard:
                    continue
            elif request.needs_whole_store(plan):  # another run came between the look and the claim
                continue
            store = Store(path, plan.wanted, plan.layout, writer, shard, staging)
            if plan.stored:
                build.mend(writer, plan.wanted, plan.layout.study)
            if repair:
                store.nodes.repair(writer)
            cleanup.callback(writer.settle_renames)
            yield store
            return
