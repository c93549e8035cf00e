"""What seldom changes and every sale needs: settings, tariffs and keys, held in memory."""

import json
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from secrets import token_hex

from sqlalchemy import Connection, select

from vending.errors import NotFound, quoted
from vending.services.vault import Vault
from vending.store import tables
from vending.sts.keys import Cipher, VendingKey, cipher_for
from vending.sts.meter_numbers import pan_of
from vending.sts.sta import StaTables, read_sta_tables
from vending.tariffs.model import Tariff
from vending.tariffs.versions import Version, Versions
from vending.voucher import Signer

# The names of the stored secrets.
SEAL_SECRET = "seal"
LOOKUP_SECRET = "lookup-codes"
COOKIE_SECRET = "cookies"
STA_TABLES_SECRET = "sta-tables"
SIGNING_SECRET = "signing-key/{kid}"
VENDING_SECRET = "vending-key/{id}"


@dataclass(frozen=True)
class Settings:
    name: str = "Electricity Department"
    vat_number: str = ""
    address: str = ""
    least_purchase_cents: int = 100
    greatest_purchase_cents: int = 10_000_000
    meter_lookups: bool = True
    lookups_per_minute: int = 120
    key_change_days: int = 90
    vending_key_id: int = 1  # for new meters
    tid_floor_unix_seconds: int = 0  # set by a restore, past the TIDs of the sales that it lost


@dataclass(frozen=True)
class Catalogue:
    revision: str
    settings: Settings
    tariffs: Mapping[str, Versions]
    versions_by_id: Mapping[int, Tariff]
    vending_keys: Mapping[int, VendingKey]
    imported_key_ids: frozenset[int]
    sta_tables: StaTables | None
    signer: Signer
    public_keys: Mapping[str, str]  # by kid, retired ones too
    secrets: Mapping[str, bytes] = field(repr=False)

    @property
    def currency(self) -> str:
        """All tariffs share one, since a vendor has one float."""
        return next((tariff.currency for tariff in self.versions_by_id.values()), "ZAR")

    def versions(self, code: str) -> Versions:
        if found := self.tariffs.get(code.strip().lower()):
            return found
        known = ", ".join(sorted(self.tariffs))
        remedy = f"Use one of: {known}" if known else "Add one with: vending tariff add FILE"
        raise NotFound("unknown_tariff", f"There is no tariff {quoted(code)}. {remedy}.", "tariff")

    def decoder_key(self, meter: str, vending_key_id: int, ti: str) -> bytes:
        return self.vending_keys[vending_key_id].decoder_key(pan_of(meter), ti)

    def cipher(self, meter: str, vending_key_id: int, ti: str) -> Cipher:
        return cipher_for(self.decoder_key(meter, vending_key_id, ti), self.sta_tables)


def announce_change(connection: Connection) -> None:
    """Call in the transaction that changes a setting, a tariff or a key."""
    # Random, not a count: one from a transaction that rolls back must never come round again.
    connection.execute(tables.utility.update().values(revision=token_hex(8)))


def load_catalogue(connection: Connection, vault: Vault) -> Catalogue:
    # The revision is read first and the secrets last. If a change commits in between, every
    # key that was listed has its secret, and the stale revision forces another reading.
    utility = connection.execute(select(tables.utility)).one()
    stored = connection.execute(select(tables.tariff_versions).order_by("id")).all()
    key_rows = connection.execute(select(tables.vending_keys)).all()
    signing_rows = connection.execute(select(tables.signing_keys).order_by("created_at")).all()
    secrets = vault.open_all(connection)

    versions_by_id = {row.id: Tariff.model_validate_json(row.document) for row in stored}
    signers = {row.kid: Signer(secrets[SIGNING_SECRET.format(kid=row.kid)]) for row in signing_rows}
    sta_tables = secrets.get(STA_TABLES_SECRET)
    return Catalogue(
        revision=utility.revision,
        settings=Settings(**json.loads(utility.settings)),
        tariffs=_by_code(versions_by_id),
        versions_by_id=versions_by_id,
        vending_keys={
            row.id: VendingKey(
                secrets[VENDING_SECRET.format(id=row.id)],
                *(row.sgc, row.krn, row.base_date, row.ken, row.dkga, row.ea),
            )
            for row in key_rows
        },
        imported_key_ids=frozenset(row.id for row in key_rows if row.imported),
        sta_tables=read_sta_tables(sta_tables.decode()) if sta_tables else None,
        signer=next(signers[row.kid] for row in signing_rows if row.retired_at is None),
        # Derived from the secrets, so that a row slipped into the database publishes no key.
        public_keys={kid: signer.public_key for kid, signer in signers.items()},
        secrets=secrets,
    )


def _by_code(versions_by_id: Mapping[int, Tariff]) -> dict[str, Versions]:
    by_day: dict[str, dict[date, Version]] = defaultdict(dict)
    for version_id, tariff in versions_by_id.items():
        by_day[tariff.code][tariff.starts_on] = Version(version_id, tariff)
    return {
        code: Versions(tuple(versions[day] for day in sorted(versions)))
        for code, versions in by_day.items()
    }
