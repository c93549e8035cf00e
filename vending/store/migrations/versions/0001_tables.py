"""Create the tables."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None
ID = sa.BigInteger().with_variant(sa.Integer, "sqlite")
CODE = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")


def upgrade() -> None:
    op.create_table(
        "audits",
        sa.Column("id", ID, nullable=False),
        sa.Column("started_at", CODE, nullable=False),
        sa.Column("finished_at", CODE, nullable=False),
        sa.Column("who", sa.Text(), nullable=False),
        sa.Column("fault_count", sa.BigInteger(), nullable=False),
        sa.Column("findings", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("id", name="audits_pk"),
    )
    op.create_table(
        "closed_months",
        sa.Column("month", CODE, nullable=False),
        sa.Column("edition", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("signed", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("month", "edition", name="closed_months_pk"),
    )
    op.create_table(
        "day_seals",
        sa.Column("number", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("day", CODE, nullable=False),
        sa.Column("signed", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("number", name="day_seals_pk"),
    )
    op.create_index("day_seals_day_ix", "day_seals", ["day"], unique=False)
    op.create_table(
        "electrum_advices",
        sa.Column("id", ID, nullable=False),
        sa.Column("vendor_id", sa.BigInteger(), nullable=False),
        sa.Column("purchase_id", CODE, nullable=False),
        sa.Column("kind", CODE, nullable=False),
        sa.Column("advice_id", CODE, nullable=False),
        sa.Column("answer", CODE, nullable=False),
        sa.Column("received_at", CODE, nullable=False),
        sa.Column("sale_id", CODE, nullable=True),
        sa.Column("final_cents", sa.BigInteger(), nullable=True),
        sa.Column("tenders", sa.Text(), nullable=False),
        sa.Column("discrepancy", CODE, nullable=True),
        sa.PrimaryKeyConstraint("id", name="electrum_advices_pk"),
        sa.UniqueConstraint(
            "vendor_id", "purchase_id", "kind", "advice_id", "answer", name="advices_uq"
        ),
    )
    op.create_index(
        "electrum_advices_discrepant_ix",
        "electrum_advices",
        ["id"],
        unique=False,
        sqlite_where=sa.text("discrepancy IS NOT NULL"),
        postgresql_where=sa.text("discrepancy IS NOT NULL"),
    )
    op.create_table(
        "electrum_declines",
        sa.Column("vendor_id", sa.BigInteger(), autoincrement=False, nullable=False),
        sa.Column("purchase_id", CODE, nullable=False),
        sa.Column("declined_at", CODE, nullable=False),
        sa.Column("code", CODE, nullable=False),
        sa.Column("message", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("vendor_id", "purchase_id", name="electrum_declines_pk"),
    )
    op.create_table(
        "electrum_requests",
        sa.Column("vendor_id", sa.BigInteger(), autoincrement=False, nullable=False),
        sa.Column("kind", CODE, nullable=False),
        sa.Column("request_id", CODE, nullable=False),
        sa.Column("received_at", CODE, nullable=False),
        sa.Column("meter", CODE, nullable=False),
        sa.PrimaryKeyConstraint("vendor_id", "kind", "request_id", name="electrum_requests_pk"),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "job_runs",
        sa.Column("id", ID, nullable=False),
        sa.Column("job", CODE, nullable=False),
        sa.Column("day", CODE, nullable=False),
        sa.Column("who", sa.Text(), nullable=False),
        sa.Column("state", CODE, nullable=False),
        sa.Column("started_at", CODE, nullable=True),
        sa.Column("finished_at", CODE, nullable=True),
        sa.Column("result", sa.Text(), server_default="", nullable=False),
        sa.PrimaryKeyConstraint("id", name="job_runs_pk"),
    )
    op.create_index("job_runs_job_day_ix", "job_runs", ["job", "day"], unique=False)
    op.create_table(
        "ledger",
        sa.Column("id", ID, nullable=False),
        sa.Column("posted_at", CODE, nullable=False),
        sa.Column("kind", CODE, nullable=False),
        sa.Column("reference", CODE, nullable=False),
        sa.Column("vendor_id", sa.BigInteger(), nullable=True),
        sa.Column("account_id", sa.BigInteger(), nullable=True),
        sa.Column("debit", CODE, nullable=False),
        sa.Column("credit", CODE, nullable=False),
        sa.Column("cents", sa.BigInteger(), nullable=False),
        sa.CheckConstraint("cents > 0", name="ledger_positive_ck"),
        sa.PrimaryKeyConstraint("id", name="ledger_pk"),
    )
    op.create_index("ledger_posted_at_ix", "ledger", ["posted_at"], unique=False)
    op.create_table(
        "sale_keys",
        sa.Column("vendor_id", sa.BigInteger(), autoincrement=False, nullable=False),
        sa.Column("idempotency_key", CODE, nullable=False),
        sa.Column("sale_id", CODE, nullable=True),
        sa.PrimaryKeyConstraint("vendor_id", "idempotency_key", name="sale_keys_pk"),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "secrets",
        sa.Column("name", CODE, nullable=False),
        sa.Column("wrapped", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("name", name="secrets_pk"),
    )
    op.create_table(
        "signing_keys",
        sa.Column("kid", CODE, nullable=False),
        sa.Column("created_at", CODE, nullable=False),
        sa.Column("retired_at", CODE, nullable=True),
        sa.PrimaryKeyConstraint("kid", name="signing_keys_pk"),
    )
    op.create_table(
        "staff_actions",
        sa.Column("id", ID, nullable=False),
        sa.Column("done_at", CODE, nullable=False),
        sa.Column("who", sa.Text(), nullable=False),
        sa.Column("action", CODE, nullable=False),
        sa.Column("subject", CODE, nullable=False),
        sa.Column("why", sa.Text(), nullable=False),
        sa.Column("details", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("id", name="staff_actions_pk"),
    )
    op.create_index("staff_actions_done_at_ix", "staff_actions", ["done_at"], unique=False)
    op.create_index("staff_actions_subject_ix", "staff_actions", ["subject"], unique=False)
    op.create_table(
        "tariffs",
        sa.Column("code", CODE, nullable=False),
        sa.PrimaryKeyConstraint("code", name="tariffs_pk"),
    )
    op.create_table(
        "throttles",
        sa.Column("name", CODE, nullable=False),
        sa.Column("ends_at", CODE, nullable=False),
        sa.Column("hits", sa.Integer(), nullable=False),
        sa.PrimaryKeyConstraint("name", "ends_at", name="throttles_pk"),
    )
    op.create_table(
        "tokens",
        sa.Column("meter", CODE, nullable=False),
        sa.Column("base_date", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("tid", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("kind", CODE, nullable=False),
        sa.Column("value", sa.BigInteger(), nullable=False),
        sa.Column("digits", sa.Text(), nullable=False),
        sa.Column("vending_key_id", sa.BigInteger(), nullable=False),
        sa.Column("ti", CODE, nullable=False),
        sa.Column("sale_id", CODE, nullable=True),
        sa.Column("staff_action_id", sa.BigInteger(), nullable=True),
        sa.PrimaryKeyConstraint("meter", "base_date", "tid", name="tokens_pk"),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "utility",
        sa.Column("id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("timezone", sa.Text(), nullable=False),
        sa.Column("settings", sa.Text(), nullable=False),
        sa.Column("revision", CODE, nullable=False),
        sa.Column("created_at", CODE, nullable=False),
        sa.CheckConstraint("id = 1", name="utility_one_row_ck"),
        sa.PrimaryKeyConstraint("id", name="utility_pk"),
    )
    op.create_table(
        "vending_keys",
        sa.Column("id", ID, nullable=False),
        sa.Column("sgc", CODE, nullable=False),
        sa.Column("krn", sa.Integer(), nullable=False),
        sa.Column("base_date", sa.Integer(), nullable=False),
        sa.Column("ken", sa.Integer(), nullable=False),
        sa.Column("dkga", sa.Integer(), nullable=False),
        sa.Column("ea", sa.Integer(), nullable=False),
        sa.Column("imported", sa.Boolean(), nullable=False),
        sa.Column("created_at", CODE, nullable=False),
        sa.PrimaryKeyConstraint("id", name="vending_keys_pk"),
        sa.UniqueConstraint("sgc", "krn", "ea", name="vending_keys_sgc_krn_ea_uq"),
    )
    op.create_table(
        "vendors",
        sa.Column("id", ID, nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("float_cents", sa.BigInteger(), server_default="0", nullable=False),
        sa.Column("credit_limit_cents", sa.BigInteger(), server_default="0", nullable=False),
        sa.Column("commission_basis_points", sa.Integer(), server_default="0", nullable=False),
        sa.Column("daily_cap_cents", sa.BigInteger(), nullable=True),
        sa.Column("sold_on", CODE, nullable=False),
        sa.Column("sold_cents", sa.BigInteger(), server_default="0", nullable=False),
        sa.Column("suspended_reason", sa.Text(), nullable=True),
        sa.Column("created_at", CODE, nullable=False),
        sa.PrimaryKeyConstraint("id", name="vendors_pk"),
        sa.UniqueConstraint("name", name="vendors_name_uq"),
    )
    op.create_table(
        "accounts",
        sa.Column("id", ID, nullable=False),
        sa.Column("tariff_code", CODE, nullable=False),
        sa.Column("name", sa.Text(), server_default="", nullable=False),
        sa.Column("address", sa.Text(), server_default="", nullable=False),
        sa.Column("registered_on", CODE, nullable=False),
        sa.Column("indigent_from", CODE, nullable=True),
        sa.Column("indigent_until", CODE, nullable=True),
        sa.Column("opening_average_tenths", sa.BigInteger(), nullable=True),
        sa.Column("arrears_cents", sa.BigInteger(), server_default="0", nullable=False),
        sa.Column("arrears_share_basis_points", sa.Integer(), server_default="0", nullable=False),
        sa.Column("dues", sa.Text(), server_default="[]", nullable=False),
        sa.Column("charged_through", CODE, nullable=False),
        sa.Column("lookup_code_revision", sa.Integer(), server_default="0", nullable=False),
        sa.Column("search_text", sa.Text(), server_default="", nullable=False),
        sa.Column("import_digest", sa.BigInteger(), nullable=True),
        sa.CheckConstraint("arrears_cents >= 0", name="accounts_arrears_ck"),
        sa.ForeignKeyConstraint(["tariff_code"], ["tariffs.code"], name="accounts_tariff_code_fk"),
        sa.PrimaryKeyConstraint("id", name="accounts_pk"),
    )
    op.create_table(
        "api_keys",
        sa.Column("id", ID, nullable=False),
        sa.Column("vendor_id", ID, nullable=False),
        sa.Column("key_hash", CODE, nullable=False),
        sa.Column("ends_with", CODE, nullable=False),
        sa.Column("created_at", CODE, nullable=False),
        sa.Column("expires_at", CODE, nullable=True),
        sa.Column("revoked_at", CODE, nullable=True),
        sa.ForeignKeyConstraint(["vendor_id"], ["vendors.id"], name="api_keys_vendor_id_fk"),
        sa.PrimaryKeyConstraint("id", name="api_keys_pk"),
        sa.UniqueConstraint("key_hash", name="api_keys_key_hash_uq"),
    )
    op.create_index("api_keys_vendor_id_ix", "api_keys", ["vendor_id"], unique=False)
    op.create_table(
        "deposits",
        sa.Column("id", ID, nullable=False),
        sa.Column("vendor_id", ID, nullable=False),
        sa.Column("reference", sa.Text(), nullable=False),
        sa.Column("reference_key", CODE, nullable=False),
        sa.Column("cents", sa.BigInteger(), nullable=False),
        sa.Column("recorded_at", CODE, nullable=False),
        sa.Column("recorded_by", sa.Text(), nullable=False),
        sa.Column("replaced_at", CODE, nullable=True),
        sa.Column("seal", sa.Text(), nullable=False),
        sa.CheckConstraint("cents >= 0", name="deposits_not_negative_ck"),
        sa.ForeignKeyConstraint(["vendor_id"], ["vendors.id"], name="deposits_vendor_id_fk"),
        sa.PrimaryKeyConstraint("id", name="deposits_pk"),
    )
    op.create_index(
        "deposits_reference_counts_once_uq",
        "deposits",
        ["reference_key"],
        unique=True,
        sqlite_where=sa.text("replaced_at IS NULL"),
        postgresql_where=sa.text("replaced_at IS NULL"),
    )
    op.create_index(
        "deposits_vendor_id_recorded_at_ix", "deposits", ["vendor_id", "recorded_at"], unique=False
    )
    op.create_table(
        "staff",
        sa.Column("id", ID, nullable=False),
        sa.Column("username", CODE, nullable=False),
        sa.Column("role", CODE, nullable=False),
        sa.Column("vendor_id", ID, nullable=True),
        sa.Column("password_hash", sa.Text(), nullable=False),
        sa.Column("created_at", CODE, nullable=False),
        sa.Column("disabled_at", CODE, nullable=True),
        sa.ForeignKeyConstraint(["vendor_id"], ["vendors.id"], name="staff_vendor_id_fk"),
        sa.PrimaryKeyConstraint("id", name="staff_pk"),
        sa.UniqueConstraint("username", name="staff_username_uq"),
    )
    op.create_table(
        "tariff_versions",
        sa.Column("id", ID, nullable=False),
        sa.Column("code", CODE, nullable=False),
        sa.Column("document", sa.Text(), nullable=False),
        sa.Column("added_at", CODE, nullable=False),
        sa.ForeignKeyConstraint(["code"], ["tariffs.code"], name="tariff_versions_code_fk"),
        sa.PrimaryKeyConstraint("id", name="tariff_versions_pk"),
    )
    op.create_table(
        "approvals",
        sa.Column("id", ID, nullable=False),
        sa.Column("kind", CODE, nullable=False),
        sa.Column("account_id", ID, nullable=False),
        sa.Column("meter", CODE, nullable=False),
        sa.Column("tenths", sa.BigInteger(), nullable=False),
        sa.Column("stranded_meter", CODE, nullable=True),
        sa.Column("stranded_base_date", sa.Integer(), nullable=True),
        sa.Column("stranded_tid", sa.Integer(), nullable=True),
        sa.Column("requested_at", CODE, nullable=False),
        sa.Column("requested_by", CODE, nullable=False),
        sa.Column("why", sa.Text(), nullable=False),
        sa.Column("status", CODE, nullable=False),
        sa.Column("decided_at", CODE, nullable=True),
        sa.Column("decided_by", CODE, nullable=True),
        sa.Column("decision_why", sa.Text(), nullable=True),
        sa.Column("staff_action_id", ID, nullable=True),
        sa.Column("seal", sa.Text(), nullable=True),
        sa.CheckConstraint("decided_by <> requested_by", name="approvals_two_people_ck"),
        sa.CheckConstraint("tenths > 0", name="approvals_positive_ck"),
        sa.ForeignKeyConstraint(["account_id"], ["accounts.id"], name="approvals_account_id_fk"),
        sa.ForeignKeyConstraint(["decided_by"], ["staff.username"], name="approvals_decided_by_fk"),
        sa.ForeignKeyConstraint(
            ["requested_by"], ["staff.username"], name="approvals_requested_by_fk"
        ),
        sa.ForeignKeyConstraint(
            ["staff_action_id"], ["staff_actions.id"], name="approvals_staff_action_id_fk"
        ),
        sa.PrimaryKeyConstraint("id", name="approvals_pk"),
        sa.UniqueConstraint("staff_action_id", name="approvals_staff_action_id_uq"),
    )
    op.create_index("approvals_account_id_ix", "approvals", ["account_id"], unique=False)
    op.create_index(
        "approvals_one_reissue_uq",
        "approvals",
        ["stranded_meter", "stranded_base_date", "stranded_tid"],
        unique=True,
        sqlite_where=sa.text("status <> 'declined'"),
        postgresql_where=sa.text("status <> 'declined'"),
    )
    op.create_index("approvals_status_ix", "approvals", ["status"], unique=False)
    op.create_table(
        "arrears_references",
        sa.Column("account_id", ID, nullable=False),
        sa.Column("reference", CODE, nullable=False),
        sa.Column("request", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(
            ["account_id"], ["accounts.id"], name="arrears_references_account_id_fk"
        ),
        sa.PrimaryKeyConstraint("account_id", "reference", name="arrears_references_pk"),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "fault_reports",
        sa.Column("id", ID, nullable=False),
        sa.Column("vendor_id", sa.BigInteger(), nullable=False),
        sa.Column("reported_at", CODE, nullable=False),
        sa.Column("meter", CODE, nullable=False),
        sa.Column("account_id", ID, nullable=True),
        sa.Column("kind", CODE, nullable=False),
        sa.Column("description", sa.Text(), nullable=False),
        sa.Column("contact_name", sa.Text(), nullable=False),
        sa.Column("contact_number", sa.Text(), nullable=False),
        sa.Column("status", CODE, nullable=False),
        sa.Column("closed_at", CODE, nullable=True),
        sa.Column("closed_by", sa.Text(), nullable=True),
        sa.Column("closed_why", sa.Text(), nullable=True),
        sa.ForeignKeyConstraint(
            ["account_id"], ["accounts.id"], name="fault_reports_account_id_fk"
        ),
        sa.PrimaryKeyConstraint("id", name="fault_reports_pk"),
    )
    op.create_index("fault_reports_meter_ix", "fault_reports", ["meter"], unique=False)
    op.create_index("fault_reports_status_id_ix", "fault_reports", ["status", "id"], unique=False)
    op.create_table(
        "kiosk_keys",
        sa.Column("staff_id", ID, autoincrement=False, nullable=False),
        sa.Column("idempotency_key", CODE, nullable=False),
        sa.ForeignKeyConstraint(["staff_id"], ["staff.id"], name="kiosk_keys_staff_id_fk"),
        sa.PrimaryKeyConstraint("staff_id", name="kiosk_keys_pk"),
    )
    op.create_table(
        "meters",
        sa.Column("number", CODE, nullable=False),
        sa.Column("account_id", ID, nullable=False),
        sa.Column("vending_key_id", ID, nullable=False),
        sa.Column("ti", CODE, nullable=False),
        sa.Column("installed_at", CODE, nullable=False),
        sa.Column("removed_at", CODE, nullable=True),
        sa.Column("blocked_reason", sa.Text(), nullable=True),
        sa.Column("key_change_digits", sa.Text(), nullable=True),
        sa.Column("key_change_until", CODE, nullable=True),
        sa.ForeignKeyConstraint(["account_id"], ["accounts.id"], name="meters_account_id_fk"),
        sa.ForeignKeyConstraint(
            ["vending_key_id"], ["vending_keys.id"], name="meters_vending_key_id_fk"
        ),
        sa.PrimaryKeyConstraint("number", name="meters_pk"),
    )
    op.create_index("meters_account_id_ix", "meters", ["account_id"], unique=False)
    op.create_index(
        "meters_one_per_account_uq",
        "meters",
        ["account_id"],
        unique=True,
        sqlite_where=sa.text("removed_at IS NULL"),
        postgresql_where=sa.text("removed_at IS NULL"),
    )
    op.create_table(
        "months",
        sa.Column("account_id", ID, nullable=False),
        sa.Column("month", CODE, nullable=False),
        sa.Column("position_kwh", sa.Text(), nullable=False),
        sa.Column("counted_tenths", sa.BigInteger(), nullable=False),
        sa.Column("bought_tenths", sa.BigInteger(), nullable=False),
        sa.Column("free_tenths", sa.BigInteger(), nullable=False),
        sa.Column("opening_counted_tenths", sa.BigInteger(), server_default="0", nullable=False),
        sa.Column("opening_bought_tenths", sa.BigInteger(), server_default="0", nullable=False),
        sa.Column("opening_free_tenths", sa.BigInteger(), server_default="0", nullable=False),
        sa.ForeignKeyConstraint(["account_id"], ["accounts.id"], name="months_account_id_fk"),
        sa.PrimaryKeyConstraint("account_id", "month", name="months_pk"),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "reversals",
        sa.Column("id", ID, nullable=False),
        sa.Column("sale_id", CODE, nullable=False),
        sa.Column("vendor_id", sa.BigInteger(), nullable=False),
        sa.Column("account_id", ID, nullable=False),
        sa.Column("status", CODE, nullable=False),
        sa.Column("requested_at", CODE, nullable=False),
        sa.Column("requested_by", sa.Text(), nullable=False),
        sa.Column("requested_why", sa.Text(), nullable=False),
        sa.Column("decided_at", CODE, nullable=True),
        sa.Column("decided_by", sa.Text(), nullable=True),
        sa.Column("decided_why", sa.Text(), nullable=True),
        sa.Column("bearer", CODE, nullable=True),
        sa.Column("loss_cents", sa.BigInteger(), nullable=True),
        sa.Column("position_returned", sa.Boolean(), nullable=True),
        sa.Column("after_sale_number", sa.Integer(), nullable=True),
        sa.Column("seal", sa.Text(), nullable=True),
        sa.ForeignKeyConstraint(["account_id"], ["accounts.id"], name="reversals_account_id_fk"),
        sa.PrimaryKeyConstraint("id", name="reversals_pk"),
    )
    op.create_index("reversals_account_id_ix", "reversals", ["account_id"], unique=False)
    op.create_index(
        "reversals_one_per_sale_uq",
        "reversals",
        ["sale_id"],
        unique=True,
        sqlite_where=sa.text("status <> 'declined'"),
        postgresql_where=sa.text("status <> 'declined'"),
    )
    op.create_index("reversals_sale_id_ix", "reversals", ["sale_id"], unique=False)
    op.create_index("reversals_status_id_ix", "reversals", ["status", "id"], unique=False)
    op.create_index(
        "reversals_vendor_id_decided_at_ix", "reversals", ["vendor_id", "decided_at"], unique=False
    )
    op.create_table(
        "sales",
        sa.Column("id", CODE, nullable=False),
        sa.Column("account_id", ID, nullable=False),
        sa.Column("number", sa.Integer(), nullable=False),
        sa.Column("meter", CODE, nullable=False),
        sa.Column("vendor_id", sa.BigInteger(), nullable=False),
        sa.Column("idempotency_key", CODE, nullable=False),
        sa.Column("sold_at", CODE, nullable=False),
        sa.Column("month", CODE, nullable=False),
        sa.Column("tariff_version_id", sa.BigInteger(), nullable=False),
        sa.Column("cents", sa.BigInteger(), nullable=False),
        sa.Column("vat_cents", sa.BigInteger(), nullable=False),
        sa.Column("commission_cents", sa.BigInteger(), nullable=False),
        sa.Column("tenths", sa.BigInteger(), nullable=False),
        sa.Column("free_tenths", sa.BigInteger(), nullable=False),
        sa.Column("from_kwh", sa.Text(), nullable=False),
        sa.Column("position_kwh", sa.Text(), nullable=False),
        sa.Column("counted_tenths", sa.BigInteger(), nullable=False),
        sa.Column("slip", sa.Text(), nullable=False),
        sa.Column("voucher", sa.Text(), nullable=False),
        sa.Column("seal", sa.Text(), nullable=False),
        sa.Column("voided_at", CODE, nullable=True),
        sa.ForeignKeyConstraint(["account_id"], ["accounts.id"], name="sales_account_id_fk"),
        sa.PrimaryKeyConstraint("id", name="sales_pk"),
        sa.UniqueConstraint("account_id", "number", name="sales_account_id_number_uq"),
    )
    op.create_index(
        "sales_one_free_grant_uq",
        "sales",
        ["account_id", "month"],
        unique=True,
        sqlite_where=sa.text("free_tenths > 0"),
        postgresql_where=sa.text("free_tenths > 0"),
    )
    op.create_index("sales_sold_at_ix", "sales", ["sold_at"], unique=False)
    op.create_index("sales_vendor_id_sold_at_ix", "sales", ["vendor_id", "sold_at"], unique=False)
    op.create_index(
        "sales_voided_ix",
        "sales",
        ["voided_at"],
        unique=False,
        sqlite_where=sa.text("voided_at IS NOT NULL"),
        postgresql_where=sa.text("voided_at IS NOT NULL"),
    )
    op.create_table(
        "sign_ins",
        sa.Column("token_hash", CODE, nullable=False),
        sa.Column("staff_id", ID, nullable=False),
        sa.Column("password_mark", CODE, nullable=False),
        sa.Column("expires_at", CODE, nullable=False),
        sa.ForeignKeyConstraint(["staff_id"], ["staff.id"], name="sign_ins_staff_id_fk"),
        sa.PrimaryKeyConstraint("token_hash", name="sign_ins_pk"),
    )
    op.create_table(
        "key_changes",
        sa.Column("id", ID, nullable=False),
        sa.Column("meter", CODE, nullable=False),
        sa.Column("from_key_id", ID, nullable=False),
        sa.Column("from_ti", CODE, nullable=False),
        sa.Column("to_key_id", ID, nullable=False),
        sa.Column("to_ti", CODE, nullable=False),
        sa.Column("digits", sa.Text(), nullable=False),
        sa.Column("made_at", CODE, nullable=False),
        sa.Column("staff_action_id", ID, nullable=False),
        sa.Column("confirmed_at", CODE, nullable=True),
        sa.ForeignKeyConstraint(
            ["from_key_id"], ["vending_keys.id"], name="key_changes_from_key_id_fk"
        ),
        sa.ForeignKeyConstraint(["meter"], ["meters.number"], name="key_changes_meter_fk"),
        sa.ForeignKeyConstraint(
            ["staff_action_id"], ["staff_actions.id"], name="key_changes_staff_action_id_fk"
        ),
        sa.ForeignKeyConstraint(
            ["to_key_id"], ["vending_keys.id"], name="key_changes_to_key_id_fk"
        ),
        sa.PrimaryKeyConstraint("id", name="key_changes_pk"),
    )
    op.create_index("key_changes_meter_ix", "key_changes", ["meter"], unique=False)
