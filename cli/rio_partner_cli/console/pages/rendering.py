"""Every page is told what its viewer may do."""

from flask import render_template

from rio_partner_cli.console.connection import connection


def render(template: str, **facts: object) -> str:
    return render_template(template, access=connection().access(), **facts)
