"""Every table. A change here needs a migration; a test compares the two."""

from vending.store.tables.accounts import accounts, arrears_references, meters, months
from vending.store.tables.approvals import approvals
from vending.store.tables.books import audits, closed_months, day_seals, job_runs
from vending.store.tables.electrum import (
    electrum_advices,
    electrum_declines,
    electrum_requests,
    fault_reports,
)
from vending.store.tables.key_changes import key_changes
from vending.store.tables.kiosk import kiosk_keys
from vending.store.tables.ledger import ledger
from vending.store.tables.reversals import reversals
from vending.store.tables.sales import sale_keys, sales, tokens
from vending.store.tables.sign_ins import sign_ins
from vending.store.tables.staff import staff, staff_actions
from vending.store.tables.utility import (
    secrets,
    signing_keys,
    tariff_versions,
    tariffs,
    throttles,
    utility,
    vending_keys,
)
from vending.store.tables.vendors import api_keys, deposits, vendors

__all__ = [
    "accounts",
    "api_keys",
    "approvals",
    "arrears_references",
    "audits",
    "closed_months",
    "day_seals",
    "deposits",
    "electrum_advices",
    "electrum_declines",
    "electrum_requests",
    "fault_reports",
    "job_runs",
    "key_changes",
    "kiosk_keys",
    "ledger",
    "meters",
    "months",
    "reversals",
    "sale_keys",
    "sales",
    "secrets",
    "sign_ins",
    "signing_keys",
    "staff",
    "staff_actions",
    "tariff_versions",
    "tariffs",
    "throttles",
    "tokens",
    "utility",
    "vending_keys",
    "vendors",
]
