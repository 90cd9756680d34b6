"""What can be done to a customer. What is hard to undo has a page that asks first."""

from flask import Blueprint, flash, redirect, request, url_for
from flask.typing import ResponseReturnValue

from rio_partner.client import BadRequest, Description
from rio_partner.models.views import IntegrationView
from rio_partner_cli.console.connection import client
from rio_partner_cli.console.pages import reading
from rio_partner_cli.console.pages.rendering import render
from rio_partner_cli.console.rules import erasing
from rio_partner_cli.customers.bookings import erasure_if_terminated

pages = Blueprint("orders", __name__, url_prefix="/customers/<integration_id>")


@pages.post("/sync")
def sync(integration_id: str) -> ResponseReturnValue:
    view = client().sync(integration_id, request.form.get("stream"), "full" in request.form)
    return _done(view, "A sync was asked for. Its progress shows below.")


@pages.post("/pause")
def pause(integration_id: str) -> ResponseReturnValue:
    return _done(client().pause(integration_id), "Paused. The data stays as it is.")


@pages.post("/resume")
def resume(integration_id: str) -> ResponseReturnValue:
    return _done(client().resume(integration_id), "Resumed.")


@pages.route("/edit", methods=["GET", "POST"])
def edit(integration_id: str) -> ResponseReturnValue:
    view = client().integration(integration_id)
    if request.method != "POST":
        return _ask("edit", view)
    # Only what was edited. A name that is sent back as it was would no longer follow the booking.
    changes: Description = {}
    if _was_edited("name"):
        changes["name"] = request.form["name"].strip() or None
    if _was_edited("reference"):
        changes["reference"] = request.form["reference"].strip() or None
    try:
        return _done(client().update(integration_id, **changes), "Saved.")
    except BadRequest as error:
        return _ask("edit", view, problem=str(error)), 400


@pages.route("/book", methods=["GET", "POST"])
def book(integration_id: str) -> ResponseReturnValue:
    view = client().integration(integration_id)
    if request.method != "POST":
        return _ask("book", view)
    if view.is_erased and "erased" not in request.form:
        return _ask("book", view, problem="This customer has been erased meanwhile."), 409
    return _done(
        client().book(integration_id),
        f"Booked. It syncs as soon as {'you resume it' if view.paused else 'RIO gives access'}.",
    )


@pages.route("/terminate", methods=["GET", "POST"])
def terminate(integration_id: str) -> ResponseReturnValue:
    client().refresh()
    view, days, now = client().integration(integration_id), client().stack.erase_after_days, reading.now()
    erasure_at = erasure_if_terminated(view, days, now)
    erases = erasure_at is not None and erasure_at <= now and not view.is_erased
    question = _confirmation("terminate", view, erases, erasure_at=erasure_at)
    return question or _done(client().terminate(integration_id), "Terminated.")


@pages.route("/erase", methods=["GET", "POST"])
def erase(integration_id: str) -> ResponseReturnValue:
    question = _confirmation("erase", client().integration(integration_id), erases=True)
    return question or _done(client().erase(integration_id), "The erasure has begun.")


def _confirmation(
    order: str, view: IntegrationView, erases: bool, **facts: object
) -> ResponseReturnValue | None:
    """The page that asks, or None once it has its answer."""
    if view.status == "erased":
        return _done(view, "It has been erased already.")
    facts["name"] = erasing.name_to_type(view) if erases else None
    if request.method != "POST":
        return _ask(order, view, None, **facts)
    if erases and not erasing.is_confirmed(view, request.form.get("confirmation", "")):
        return _ask(order, view, erasing.MISMATCH, **facts), 400
    return None


def _was_edited(field: str) -> bool:
    return field in request.form and request.form[field] != request.form.get(f"shown_{field}")


def _ask(order: str, view: IntegrationView, problem: str | None = None, **facts: object) -> str:
    return render(f"orders/{order}.html", view=view, problem=problem, **facts)


def _done(view: IntegrationView, notice: str) -> ResponseReturnValue:
    flash(notice)  # It travels in the cookie, so it names nobody.
    return redirect(url_for("customer.show", integration_id=view.integration_id), 303)
