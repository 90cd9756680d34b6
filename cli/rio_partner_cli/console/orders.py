"""What can be done to a customer. What is hard to undo has a page that asks first."""

import unicodedata

from flask import Blueprint, flash, redirect, request, url_for
from flask.typing import ResponseReturnValue

from rio_partner.client import BadRequest, Description
from rio_partner.models.views import IntegrationView
from rio_partner_cli.console.connection import client
from rio_partner_cli.console.pages import now, render
from rio_partner_cli.console.text import title_of
from rio_partner_cli.customers import links
from rio_partner_cli.customers.bookings import erasure_if_terminated

routes = Blueprint("orders", __name__, url_prefix="/customers/<integration_id>")


@routes.post("/sync")
def sync(integration_id: str) -> ResponseReturnValue:
    client().sync(integration_id, request.form.get("stream"), "full" in request.form)
    return _done("A sync was asked for. Its progress shows below.")


@routes.post("/pause")
def pause(integration_id: str) -> ResponseReturnValue:
    client().pause(integration_id)
    return _done("Paused. The data stays as it is.")


@routes.post("/resume")
def resume(integration_id: str) -> ResponseReturnValue:
    client().resume(integration_id)
    return _done("Resumed.")


@routes.route("/edit", methods=["GET", "POST"])
def edit(integration_id: str) -> ResponseReturnValue:
    view = client().integration(integration_id)
    if request.method != "POST":
        return render("edit.html", view=view)
    # Only what was edited. A name that is sent back as it was would no longer follow the booking.
    changes: Description = {}
    for field in ("name", "reference"):
        if field in request.form and request.form[field] != request.form.get(f"shown_{field}"):
            changes[field] = request.form[field].strip() or None
    if "reference" in changes:
        if doubts := unconfirmed_doubts(view, changes["reference"]):
            return render("edit.html", view=view, doubts=doubts), 409
        changes["expected_reference"] = view.reference
    try:
        client().update(integration_id, **changes)
    except BadRequest as error:
        return render("edit.html", view=view, problem=str(error)), 400
    return _done("Saved.")


@routes.route("/book", methods=["GET", "POST"])
def book(integration_id: str) -> ResponseReturnValue:
    view = client().integration(integration_id)
    if request.method != "POST":
        return render("book.html", view=view)
    if view.is_erased and "erased" not in request.form:
        return render("book.html", view=view, problem="This customer has been erased meanwhile."), 409
    client().book(integration_id)
    return _done(f"Booked. It syncs as soon as {'you resume it' if view.paused else 'RIO gives access'}.")


@routes.route("/terminate", methods=["GET", "POST"])
def terminate(integration_id: str) -> ResponseReturnValue:
    client().refresh()
    view, moment = client().integration(integration_id), now()
    erasure_at = erasure_if_terminated(view, client().stack.erase_after_days, moment)
    erases = erasure_at is not None and erasure_at <= moment and not view.is_erased
    if question := _question(view, verb="Terminate", erases=erases, erasure_at=erasure_at):
        return question
    client().terminate(integration_id)
    return _done("Terminated.")


@routes.route("/erase", methods=["GET", "POST"])
def erase(integration_id: str) -> ResponseReturnValue:
    if question := _question(client().integration(integration_id), verb="Erase", erases=True):
        return question
    client().erase(integration_id)
    return _done("The erasure has begun.")


def unconfirmed_doubts(view: IntegrationView | None, reference: str | None) -> str | None:
    """Return the doubts about a new reference, unless the form confirms these very doubts."""
    doubts = links.doubts(client(), view, reference)
    text = " ".join([*doubts, links.QUESTION])
    return text if doubts and request.form.get("relink") != text else None


def _question(view: IntegrationView, erases: bool, **facts: object) -> ResponseReturnValue | None:
    """Return the page that asks before a booking is ended, or None once it has its answer."""
    if view.status == "erased":
        return _done("It has been erased already.")
    name = _typeable(title_of(view)) or view.integration_id
    facts.update(view=view, erases=erases, name=name)
    if request.method != "POST":
        return render("end.html", **facts)
    if erases and _typeable(request.form.get("confirmation", "")) != name:
        return render("end.html", problem="That is not the name. Nothing was changed.", **facts), 400
    return None


def _typeable(text: str) -> str:
    """Remove only the differences that nobody can see. Letter case and accents still count."""
    seen = (each for each in unicodedata.normalize("NFC", text) if unicodedata.category(each) != "Cf")
    return " ".join("".join(seen).split())


def _done(notice: str) -> ResponseReturnValue:
    flash(notice)  # It travels in the cookie, so it names nobody.
    return redirect(url_for("customer.show"), 303)
