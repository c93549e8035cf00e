"""The tariff workshop: bills, contracts and tariff design. Pure and exact; it needs no database.

    bill(load_tariff("bvm-domestic"), Usage(kwh=600)).total
    settle(load_contract("contract.toml"), load_contract_months("usage.csv"))
    made = design(load_consumption("use.csv"), Plan(current=load_tariff("bvm-domestic")))
    tariff_toml(made.tariff), Report(made).html()

These names are its API, described in docs/tariff-design.md. Bad input raises `Refusal`.
"""

from vending.errors import Refusal
from vending.tariffs.files import tariff_toml
from vending.workshop.bills import bill, rank
from vending.workshop.consumption import consumption_of
from vending.workshop.consumption_files import load_consumption
from vending.workshop.contracts import ContractMonth, load_contract, load_contract_months, settle
from vending.workshop.designs import Design, Plan, design
from vending.workshop.lines import Bill
from vending.workshop.rates import load_tariff
from vending.workshop.report import Report
from vending.workshop.subsidy import cross_subsidy, load_loads
from vending.workshop.usage import Usage, load_readings

__all__ = [
    "Bill",
    "ContractMonth",
    "Design",
    "Plan",
    "Refusal",
    "Report",
    "Usage",
    "bill",
    "consumption_of",
    "cross_subsidy",
    "design",
    "load_consumption",
    "load_contract",
    "load_contract_months",
    "load_loads",
    "load_readings",
    "load_tariff",
    "rank",
    "settle",
    "tariff_toml",
]
