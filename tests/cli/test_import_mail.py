"""Bookings that come by mail, saved or pasted."""

import quopri
from email.message import EmailMessage

import pytest

from tests.cli.running import run
from tests.client.scripted import Reply, integration

ACCOUNT = "9f0c7a52-6f0e-4c55-9d53-2f1f6f3c8a99"
WANTED = "3b5c7a52-6f0e-4c55-9d53-2f1f6f3c8a13"
SECOND = "7d1e9c04-52aa-4b1f-8e36-c90d5b7f2e41"
PLAIN = f"Account-ID: {ACCOUNT}\nIntegration-ID: {WANTED}\n"
ONE_LINE = f"Account-ID: {ACCOUNT}, Integration-ID: {WANTED}. Grüße"
HTML = f"""<html><head><style>p {{ color: red }} /* {SECOND} */</style></head><body>
<p>Grüße, <a href="https://example.com/{SECOND}">a new booking</a></p><table>
<tr><td><p>Account&nbsp;ID</p></td><td><p>{ACCOUNT}</p></td></tr>
<tr><td><p><b>Integration&nbsp;ID</b></p></td>
<td><p><span>{WANTED[:14]}</span><wbr>{WANTED[14:].replace("-", "&#8209;")}</p></td></tr>
</table></body></html>"""


def saved(text, subtype="plain", subject="Neue Buchung für Ihre App", **options):
    message = EmailMessage()
    message["From"], message["Subject"] = "marketplace@example.com", subject
    message["Message-ID"] = f"<{SECOND}@example.com>"
    message.set_content(text, subtype=subtype, **options)
    return message


def with_alternative():
    message = saved(PLAIN)
    message.add_alternative(HTML, subtype="html", cte="base64")
    message.add_attachment(SECOND.encode(), maintype="application", subtype="pdf")
    return message


def forwarded(**options):
    message = saved("See below.")
    message.add_attachment(saved(PLAIN, cte="base64", **options))
    return message


def found(content):
    piped = content.encode() if isinstance(content, str) else bytes(content)
    outcomes = run("import", "-", "--dry-run", "--json", piped=piped).json()
    return [outcome["integration_id"] for outcome in outcomes]


@pytest.mark.parametrize(
    "mail",
    [
        PLAIN,
        PLAIN.replace("\n", "\r\n").encode("utf-16"),
        f"Integration-ID: {WANTED}\nAccount-ID: {ACCOUNT}",
        f"Account-ID:\n{ACCOUNT}\n\nIntegration-ID:\n{WANTED}\n",
        f"> Konto: {ACCOUNT}\n> Ihre Integrations-ID lautet: {WANTED.upper()}",
        f"Account {ACCOUNT} has booked, and its integration\nid is {WANTED}.",
        f"Old integration ID: {SECOND}\nNew integration ID (UUID): {WANTED}",
        f'{{"accountId": "{ACCOUNT}", "integrationId": "{WANTED}"}}',
        f"https://example.com/?account_id={ACCOUNT}&integration_id={WANTED}",
        f"Account-ID: {ACCOUNT}\nIntegration-ID: {WANTED[:19]}\n  {WANTED[19:]}",
        f"Hello,\nyou have a new booking: {WANTED[:9]}\n{WANTED[9:]}\nRegards",
        f"Die Integrations-ID des Kunden Weiß KG lautet: {WANTED}",
        f"Firma\tWeiß KG\nAccount-ID\t{ACCOUNT}\nIntegration-ID\t{WANTED}",
        f"Hallo,\nIntegration-ID:\n{WANTED}\nVertrag: {ACCOUNT}\nhttps://example.com/{SECOND}",
        f"<p>Integration-ID: <s>{SECOND}</s> {WANTED}",
        bytes(saved(PLAIN, cte="base64")).decode().encode("utf-16"),
        HTML,
        saved(PLAIN),
        *(bytes(saved(ONE_LINE, cte="quoted-printable")).replace(b"\n", end) for end in (b"\r\n", b"\r")),
        bytes(saved(ONE_LINE, cte="quoted-printable")).replace(b"=\n", b"= \n"),
        saved(f"Ihre neue Buchung: {WANTED}"),
        saved(HTML, "html", cte="quoted-printable"),
        with_alternative(),
        forwarded(),
    ],
    ids=lambda _: "",
)
def test_the_id_that_is_labelled_or_alone_is_found(server, mail):
    assert found(mail) == [WANTED]


def test_several_bookings_in_one_mail_are_all_found(server):
    assert found(PLAIN + "\n" + PLAIN.replace(WANTED, SECOND)) == [WANTED, SECOND]


@pytest.mark.parametrize(
    "mail",
    [
        f"{WANTED} (Integration-ID)\n{ACCOUNT} (Account-ID)",
        f"Here is {WANTED}, the integration id.\n{ACCOUNT} is the account.",
        f"{WANTED}\nIntegration ID\n\n{ACCOUNT}\nAccount ID",
        f"Account-ID / Integration-ID: {ACCOUNT} / {WANTED}",
        f"The integration ID and account ID are {WANTED} and {ACCOUNT}.",
        f"The integration ID for account {ACCOUNT} is {WANTED}.",
        f"Konto: {ACCOUNT}\nDie Integrations-ID des Kunden Weiß KG lautet:\n{WANTED}",
        *(f"Account ID{gap}Integration ID\n{ACCOUNT}{gap}{WANTED}" for gap in (" ", "    ", "\n", "\n\n")),
        saved(f"| Firma | Integration-ID | Benutzer |\n|---|---|---|\n| Weiß KG | {WANTED} | {SECOND} |"),
        f"<p>Integration-ID: <s>{SECOND}</s><span style='display: none'>{ACCOUNT}</span> {WANTED}",
        f"<table><tr><th>Firma<th>Integration-ID<tr><td>A<td>{WANTED}</table><table><tr><td>B<td>{SECOND}",
        f"> Account-ID: {ACCOUNT}\n> Integration-ID: {WANTED[:27]}\n> {WANTED[27:]}",
        quopri.encodestring(ONE_LINE.encode()),
        f"<table><tr><th>Integration ID<th>Account ID<tr><td>{WANTED}<td>{ACCOUNT}</table>",
        saved(f"Integration IDs:\n1. {WANTED}\n2. {SECOND}"),
        f"<table><tr><th>Account ID<th>Integration ID<tr><td>{ACCOUNT}<td>{WANTED}</table>",
        f"<table><tr><th>Account ID<th>Integration ID<tr><td>{ACCOUNT}<td></table>",
        f"Integration-ID:\n{WANTED}\nVertrag:\n{ACCOUNT}",
        f"Integration-ID: folgt\nVertrag: {ACCOUNT}",
        f"Hallo,\n\nOrganisation\t{ACCOUNT}\nBuchung\t{WANTED}",
        f"The account id of Weiß KG is {ACCOUNT}.",
        f"Fahrzeug: {ACCOUNT}",
        f"{ACCOUNT} is the account",
        f"Daten: {WANTED} - Integration-ID\n{ACCOUNT} - Account-ID",
        f"See https://example.com/{ACCOUNT}",
    ],
    ids=lambda _: "",
)
def test_a_label_that_is_not_directly_before_its_id_leaves_it_to_add(server, mail):
    ran = run("import", "-", piped=mail.encode() if isinstance(mail, str) else bytes(mail))
    assert ran.code == 2
    assert "rio-partner add ID" in ran.err
    assert server.api_requests() == []


@pytest.mark.parametrize(
    "mail",
    [
        f"Hallo,\n\nFirma: Weiß KG\n\n{PLAIN}\nViele Grüße\nFirma: RIO",
        f"<table><tr><td><p>Firma</p></td> <td><p>Weiß KG</p></td></tr></table><p>Integration-ID: {WANTED}",
    ],
)
def test_the_company_is_found_in_a_line_or_a_row(server, mail):
    (outcome,) = run("import", "-", "--dry-run", "--json", piped=mail.encode()).json()
    assert outcome["name"] == "Weiß KG"


def test_what_was_left_out_is_named_and_a_signature_names_nobody(server):
    ran = run("import", "-", "--dry-run", "--json", piped=f"{PLAIN}-- \nCompany: The sender".encode())
    assert ACCOUNT in ran.err
    assert ran.json()[0]["name"] is None


def test_a_saved_mail_with_padded_lines_is_still_decoded(server):
    mail = bytes(saved(f"Firma: Müller KG\n{PLAIN}", cte="quoted-printable")).replace(b"\n", b"  \n")
    (outcome,) = run("import", "-", "--dry-run", "--json", piped=mail).json()
    assert (outcome["integration_id"], outcome["name"]) == (WANTED, "Müller KG")


@pytest.mark.parametrize("heading", ["Integration ID", "Kunden", "Bookings from March:\n"])
def test_a_list_under_a_heading_is_no_mail(server, heading):
    assert found(f"{heading}\n{WANTED}\n{SECOND}\n") == [WANTED, SECOND]


@pytest.mark.parametrize(
    ("mail", "why"),
    [
        (saved(f"{ACCOUNT}\n{WANTED}"), "not clear which"),
        (f"Hello,\n\n{ACCOUNT}\n{WANTED}\n\nKind regards", "not clear which"),
        (f"We booked {ACCOUNT} and {WANTED} for you.", "not clear which"),
        (f"The integration id for account {ACCOUNT} follows; see {WANTED}", "not clear which"),
        (f"Moin,\n\nanbei die Daten:\n{ACCOUNT}\n{WANTED}\n\nVG", "not clear which"),
        (saved(f"Mandant\nIntegration-ID\n{ACCOUNT}\n{WANTED}"), "not clear which"),
        (saved(f"Account-ID\nFirma\nIntegration-ID\n{ACCOUNT}\nWeiß KG\n{WANTED}"), "not clear which"),
        (f"Account-ID:\n{ACCOUNT}", "something other"),
        (f"This is not the integration ID: {ACCOUNT}", "something other"),
        (f"Integration-ID: {WANTED[:-1]}\n{ACCOUNT}", "not a whole UUID"),
        (saved(f"Integration-ID: {WANTED[:-1]}\nE-Mail: info@example.com"), "not a whole UUID"),
        (saved(f"Integration-ID: {WANTED[:-2]}\n22 December 2026"), "not a whole UUID"),
        (f"<p>{ACCOUNT}</p><p>{WANTED}</p>", "not clear which"),
        (saved(f"Account-ID: {ACCOUNT}"), "something other"),
        (saved("No id here."), "No integration id"),
    ],
    ids=lambda _: "",
)
def test_where_it_would_be_a_guess_nothing_is_booked(server, mail, why):
    ran = run("import", "-", piped=mail.encode() if isinstance(mail, str) else bytes(mail))
    assert ran.code == 2, ran.err
    assert why in ran.err, ran.err
    assert server.api_requests() == [], ran.err


@pytest.mark.parametrize(("known_as", "sent"), [(None, [b'{"name":"M\\u00fcller KG"}']), ("Ours", [])])
def test_the_company_in_a_mail_names_only_a_customer_without_a_name(server, known_as, sent):
    for method in ("GET", "PATCH"):
        server.api(method, f"/integrations/{WANTED}", Reply(integration(name=known_as)))
    mail = saved(f"Firma: Müller KG\nName: A contact\n{PLAIN}", charset="iso-8859-1")
    assert run("import", "-", piped=bytes(mail)).code == 0
    assert [request.body for request in server.api_requests("PATCH")] == sent


ENDING_SUBJECTS = [
    *("Kündigung", "WG: KUENDIGUNG", "Kündigungsbestätigung", "Vertragsende", "Buchung beendet", "Abmeldung"),
    *("Cancellation notice", "Your integration was removed", "End of subscription", "Résiliation"),
]
ENDING_TEXTS = [
    "Der Kunde hat zum 31.12. gekündigt.",
    "hiermit kündigen wir\nWenn Sie Fragen haben, rufen Sie an.",
    "The booking has\nended, so you can no longer fetch data.",
    "Could you please cancel our subscription as soon as possible?",
    "Wir möchten den Vertrag zum 31. Dezember beenden.",
    "Wir bestätigen Ihre Kündigung.",
    "On 3 May the customer cancelled.",
    "Status: terminated\nHelp: click here",
]


@pytest.mark.parametrize(
    "mail",
    [
        *(saved(WANTED, subject=subject) for subject in ENDING_SUBJECTS),
        *(f"Hallo,\n\n{text}\n\nIntegration-ID: {WANTED}" for text in ENDING_TEXTS),
        f"Von: RIO\nBetreff: Kündigung\n\n{WANTED}".encode("cp1252"),
        f"<h1>K&uuml;ndigung</h1><p>{WANTED}</p>",
        forwarded(subject="Kündigung"),
        f"Kündigungen im März\n{WANTED}\n",
        f"# Kündigungen\n{WANTED}\n",
        f"{WANTED} wurde gekündigt",
        f"Firma;Gekündigte Integration-ID\nWeiß KG;{WANTED}\n",
        f"Firma\tIntegration-ID\nWeiß KG\t{WANTED}\n\nDiese Buchung wurde storniert.",
        f"Betreff: K=C3=BCndigung\n\nIntegration-ID: {WANTED}",
    ],
    ids=lambda _: "",
)
def test_a_mail_that_tells_of_an_ending_is_not_booked_unasked(server, mail):
    ran = run("import", "-", piped=mail.encode() if isinstance(mail, str) else bytes(mail))
    assert ran.code == 2, ran.err
    assert "end of a booking" in ran.err, ran.err
    assert server.api_requests() == [], ran.err


@pytest.mark.parametrize(
    "mail",
    [
        saved(PLAIN, subject="Ankündigung: neue Buchung, monatlich kündbar"),
        saved(f"{PLAIN}Kündigungsfrist: 3 Monate\nCancellation period: 30 days"),
        saved(f"{PLAIN}\nThe customer can\ncancel the booking. Sie können jederzeit kündigen."),
        saved(f"{PLAIN}\nYou may cancel at any time.\n\nUnsubscribe: https://example.com/cancel"),
        saved(f"{PLAIN}\nPlease delete this mail. Our office is closed on Friday.\n\nNewsletter abbestellen"),
        saved(f"{PLAIN}\nThe booking can be cancelled."),
        saved(
            f"{PLAIN}\nIhr fachkundiger Partner",
            subject="New booking: West End Removals",
        ),
        f"Kunden (ungekündigt), Stand Ende März\n{WANTED}\n",
        f"Integration-ID;Gekündigt am\n{WANTED};\n",
    ],
    ids=lambda _: "",
)
def test_a_bookings_terms_and_a_footer_tell_of_no_ending(server, mail):
    assert found(mail) == [WANTED]


@pytest.mark.parametrize(
    ("options", "typed", "books"), [([], "n\n", 0), ([], "y\n", 1), (["--yes"], None, 1)]
)
def test_the_user_decides_about_a_mail_that_tells_of_an_ending(server, tmp_path, options, typed, books):
    server.api("PUT", f"/integrations/{WANTED}", Reply(integration()))
    (tmp_path / "a.eml").write_bytes(bytes(saved(WANTED, subject="Kündigung")))
    ran = run("import", tmp_path / "a.eml", *options, typed=typed)
    assert len(server.api_requests("PUT")) == books
    assert ('"Kündigung"' in ran.err) == (not options)
