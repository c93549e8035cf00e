"""Who may open which page. A view that does not say is open to nobody."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any, TypeVar

from flask import current_app, redirect, request, url_for
from flask_login import LoginManager, UserMixin, current_user
from flask_wtf.csrf import CSRFProtect
from werkzeug import Response

from vending.services.actors import Actor, Role
from vending.services.sign_ins import signed_in_as
from vending.web.context import VendingFlask, utility

View = TypeVar("View", bound=Callable[..., Any])


@dataclass(frozen=True)
class Access:
    roles: Collection[Role] | None  # None: anyone, without signing in
    largest_body_bytes: int | None = None
    needs_csrf_token: bool = True

    def __call__(self, view: View) -> View:
        view.access = self  # type: ignore[attr-defined]
        return view


# Public forms change nothing, so they need no CSRF token and their visitors get no cookie.
public = Access(None, needs_csrf_token=False)


def allow(roles: Collection[Role], *, largest_body_bytes: int | None = None) -> Access:
    return Access(roles, largest_body_bytes)


@dataclass
class User(UserMixin):  # type: ignore[misc]
    id: str  # the sign-in's token
    actor: Actor


def actor() -> Actor:
    """Who is signed in. Only for views behind `allow`."""
    user: User = current_user
    return user.actor


def access_to(endpoint: str) -> Access:
    if endpoint == "static":
        return public
    return getattr(current_app.view_functions[endpoint], "access", Access(()))


def may_open(endpoint: str) -> bool:
    roles = access_to(endpoint).roles
    return roles is None or (current_user.is_authenticated and actor().role in roles)


def guard(app: VendingFlask) -> None:
    # A token lasts as long as its sign-in: a kiosk's form may stand open all day.
    app.config.update(WTF_CSRF_CHECK_DEFAULT=False, WTF_CSRF_TIME_LIMIT=None)
    csrf = CSRFProtect(app)
    logins = LoginManager(app, add_context_processor=False)
    logins.session_protection = None  # it goes by address, which changes on a mobile link
    logins.user_loader(_load_user)

    @app.before_request
    def check() -> Response | None:
        if request.endpoint is None:
            return None  # a 404 or 405 follows
        access = access_to(request.endpoint)
        if access.roles is not None:
            if not current_user.is_authenticated:
                back = request.full_path.rstrip("?") if request.method == "GET" else None
                return redirect(url_for("sign_in.form", next=back), 303)
            actor().require(access.roles)
        if access.largest_body_bytes:
            request.max_content_length = request.max_form_memory_size = access.largest_body_bytes
        if access.needs_csrf_token:
            csrf.protect()
        return None


def _load_user(token: str) -> User | None:
    signed_in = signed_in_as(utility(), token)
    return User(token, signed_in) if signed_in else None
