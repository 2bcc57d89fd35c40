"""What the notifier remembers, as one file that is replaced whole.

Its place in Kafka is saved together with what it made of the records before that place, so a
crash loses neither without the other.
"""

import secrets
from collections import Counter
from pathlib import Path
from typing import Self

import msgspec
from msgspec import Struct, field

from pjoint.errors import UsageError
from pjoint.notifications.digests import Digest, Origin
from pjoint.notifications.news import Heard
from pjoint.state.traffic import Offset
from pjoint_models import atomic

FILE = "notified.json"
VERSION = 1

# Of each tense, for alerts and for results, so that no flood of one kind drives out another.
# Records change for days, and this is two months of the busiest real stream's seeds.
MOST_DIGESTS = 1000


class Account(Struct, kw_only=True):
    """What one address has been told."""

    heard: dict[str, Heard] = {}  # by the digests' keys
    origins: set[Origin] = set()  # those whose past has been set aside for it
    forgotten: int = 0  # events that left the ledger before it could be told
    rested_s: float = 0.0  # when it will have its whole allowance of messages again


class _Versioned(Struct):
    version: int


class Ledger(Struct, kw_only=True):
    version: int = VERSION
    salt: bytes = field(default_factory=lambda: secrets.token_bytes(16))
    offsets: dict[str, dict[int, Offset]] = {}  # by topic and partition
    digests: dict[str, Digest] = {}  # by their keys, the longest unchanged first
    accounts: dict[str, Account] = {}  # by the addresses' fingerprints

    @classmethod
    def load(cls, folder: Path) -> Self:
        """The caller holds the folder's lock."""
        for draft in folder.glob(".*.draft"):  # of a save that was killed
            draft.unlink()
        path = folder / FILE
        try:
            content = path.read_bytes()
            if (version := msgspec.json.decode(content, type=_Versioned).version) != VERSION:
                raise UsageError(f"{path} has format {version}, which needs a later pjoint")
            return msgspec.json.decode(content, type=cls)
        except FileNotFoundError:
            return cls()
        except (msgspec.DecodeError, UnicodeDecodeError) as error:
            raise UsageError(f"{path} is damaged ({error}): delete it to start anew") from None

    def save(self, folder: Path) -> None:
        atomic.write(folder / FILE, msgspec.json.encode(self))

    def keep_accounts(self, fingerprints: list[str]) -> list[Account]:
        """Those of these addresses, and no others.

        A new address takes over the account of one that is gone. Mending a wrong password makes a
        new address, which must still get all that the old one could not.
        """
        left = (account for old, account in self.accounts.items() if old not in fingerprints)
        self.accounts = {
            each: self.accounts.get(each) or next(left, Account()) for each in fingerprints
        }
        return list(self.accounts.values())

    def enter(self, digest: Digest) -> bool:
        """False if it is a repeat, or was overtaken."""
        if (last := self.digests.get(digest.key)) and not digest.follows(last):
            return False
        self.digests.pop(digest.key, None)
        self.digests[digest.key] = digest
        return True

    def surplus(self) -> set[str]:
        """The keys of the digests for which there is no more room."""
        newer: Counter[tuple[str, str]] = Counter()
        keys = set()
        for key, digest in reversed(self.digests.items()):
            newer[digest.origin, digest.tense] += 1
            if newer[digest.origin, digest.tense] > MOST_DIGESTS:
                keys.add(key)
        return keys

    def forget(self, keys: set[str]) -> None:
        for key in keys:
            del self.digests[key]
            for account in self.accounts.values():
                account.heard.pop(key, None)
