"""The key changes that were made, and changing a whole group's key."""

from itertools import islice
from typing import Any

from flask import Blueprint, url_for
from flask.typing import ResponseReturnValue

from vending.services.actors import ADMINISTRATORS, OFFICE_STAFF
from vending.services.group_key_changes import GroupChange, change_group, count_group
from vending.services.key_changes import list_key_changes
from vending.services.keys import key_name
from vending.web.context import utility
from vending.web.pages.access import actor, allow
from vending.web.pages.forms import PAGE_SIZE, attempt, done, show, typed, typed_number
from vending.web.pages.templating import catalogue

blueprint = Blueprint("key_changes", __name__, url_prefix="/office/key-changes")
BATCHES_A_REQUEST = 50  # a few seconds' work, well inside a proxy's patience


@blueprint.get("")
@allow(OFFICE_STAFF)
def listing() -> ResponseReturnValue:
    found = list_key_changes(
        utility(),
        actor(),
        unconfirmed_only=not typed("all"),
        before=typed_number("before"),
        limit=PAGE_SIZE + 1,
    )
    next_key = found[PAGE_SIZE - 1].id if len(found) > PAGE_SIZE else None
    return show("office/key_changes.html", changes=found[:PAGE_SIZE], next_key=next_key)


@blueprint.get("/group")
@allow(ADMINISTRATORS)
def group() -> ResponseReturnValue:
    chosen = count = None
    if typed("from"):
        with attempt():
            chosen = _typed_group()
            count = count_group(utility(), actor(), chosen)
    keys = {key_id: key_name(catalogue(), key_id) for key_id in catalogue().vending_keys}
    return show(
        "office/group_key_change.html",
        keys=keys,
        count=count,
        chosen=chosen,
        fields=_typed_fields(),
    )


@blueprint.post("/group/change")
@allow(ADMINISTRATORS)
def change() -> ResponseReturnValue:
    with attempt():
        batches = change_group(utility(), actor(), _typed_group(), typed("why"))
        changed = sum(islice(batches, BATCHES_A_REQUEST))
        return done(f"Meters changed: {changed:,}.", url_for(".group", **_typed_fields()))
    return group()


def _typed_fields() -> dict[str, Any]:
    return {name: typed(name) for name in ("from", "from_ti", "key", "ti")}


def _typed_group() -> GroupChange:
    from_key_id, to_key_id = typed_number("from") or 0, typed_number("key") or 0
    return GroupChange(from_key_id, to_key_id, typed("from_ti"), typed("ti"))
