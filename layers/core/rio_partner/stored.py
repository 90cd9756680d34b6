"""The fields that are stored under another name than the one that they have in the code.

Every other field is stored under its own name. pydantic ignores a stored name that it does not know, so a
field that is renamed without a line here would silently fall back to its default.
"""

from pydantic import BaseModel, ConfigDict

STORED_NAMES = {
    # An integration and its streams. The short names keep a quiet customer's item within one write unit.
    "account_id": "a",
    "last_success_at": "at",
    "announced": "told",
    "probation": "p",
    "dropped": "d",
    "unconfirmed_since": "doubted_since",
    "failure_published": "failure_told",
    "gaps_published": "gaps_told",
    # A stream's head.
    "skipped_records": "set_aside",
    "orphaned_objects": "litter",
    "records_held": "held_when_whole",
    "unconfirmed": "unmet",
    "unconfirmed_chunks": "unmet_chunks",
    "fingerprint": "declared",
    "changed": "redeclared",
    # A checkpoint.
    "listing_number": "lap",
    "rows_in_last_listing": "rows_last_lap",
    "skipped_seen": "set_aside_seen",
    "end_unconfirmed": "end_in_doubt",
    "complete": "whole",
    "defers_deletions": "holds_back",
    "confirmed_paths": "believed",
    "observed": "guess",
    # A position in a listing.
    "page_token": "at",
    "longest_page_length": "longest_page",
    "latest_page_length": "latest_page",
    "was_open_ended": "usually_endless",
    "more_hinted": "more",
    "more_stated": "promises",
    "next_links": "links",
    "limits_reached": "loose_ends",
    "on_first_page": "familiar",
    # A time series.
    "syncs": "passes",
    "reread_from_sync": "afresh_in",
    "sync_number": "turn",
    "incomplete_periods": "holes",
    "period_length": "stride",
    "sparse_periods": "sparse",
}


class Stored(BaseModel):
    """A model that is read under either name. Write it with `by_alias=True`."""

    model_config = ConfigDict(
        alias_generator=lambda name: STORED_NAMES.get(name, name), populate_by_name=True
    )
