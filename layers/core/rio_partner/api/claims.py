"""The rule by which a tenant's claim is granted or refused. A customer who has a reference is claimed."""

from rio_partner.api.refusals import Refusal
from rio_partner.integrations.model import Integration
from rio_partner.integrations.profiles import Profile
from rio_partner.models.views import Claim

# Each takes three of a transaction's 100 actions: its item, its profile and its event.
MOST_AT_ONCE = 33

Customers = list[tuple[Integration, Profile]]


def grant(claim: Claim, candidates: Customers, now: float) -> Customers:
    """Give the claim's reference to the candidates that fit it, and return those."""
    fitting = [(integration, profile) for integration, profile in candidates if _fits(claim, integration)]
    if not fitting:
        raise Refusal(
            404, "No active customer fits this claim. After a new booking, try again in a few minutes."
        )
    if any(profile.reference not in (None, claim.reference) for _, profile in fitting):
        raise Refusal(
            409, "This booking is claimed for another reference. An operator can change that with `set`."
        )
    unclaimed = [(integration, profile) for integration, profile in fitting if profile.reference is None]
    if len(unclaimed) > MOST_AT_ONCE:
        raise Refusal(
            413, f"This account has over {MOST_AT_ONCE} unclaimed bookings. Claim them by `integration_id`."
        )
    for integration, profile in unclaimed:
        profile.reference = claim.reference
        integration.publish("integration.claimed", now)
    return fitting


def _fits(claim: Claim, integration: Integration) -> bool:
    if claim.account_id and claim.account_id != integration.account_id:  # Its token has changed just now.
        return False
    return integration.status == "active"
