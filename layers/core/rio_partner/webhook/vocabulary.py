"""The English and German words that a message may use for the start or the end of a booking."""

import re
import unicodedata

from rio_partner.models.names import words_in

# Dropped, so that a word is the same in any spelling, and after being decoded in the wrong charset.
_UMLAUT = re.compile("[äöüÄÖÜ\ufffd]|[aouAOU]e|[AOU]E|Ã[^A-Z]")
_COMPOUND = re.compile(
    r"^(vertrags|buchungs|abonnements?|abo|kunden|integrations)(?=ku?nd|be|ende|stor|lsch)"
)


def words_of(text: str) -> set[str]:
    plain = _UMLAUT.sub("", unicodedata.normalize("NFC", text))
    return {part for word in words_in(plain) for part in _COMPOUND.split(word) if part}


def _vocabulary(text: str) -> frozenset[str]:
    return frozenset(_UMLAUT.sub("", text).split())


# Only a booking is unsubscribed.
BOOKING_ENDS = _vocabulary("""
    cancel canceled cancelation cancellation cancelled deprovisioned offboarded terminate terminated
    termination unbook unbooked uninstall uninstalled unsubscribe unsubscribed unsubscription
    abbestellt abbestellung deinstalliert gekundigt gekündigt kundigung kündigen kündigung stornieren
    storniert stornierung storno
""")
# Vehicles, users and trials are also deleted, disconnected or expired.
ENDS = BOOKING_ENDS | _vocabulary("""
    deactivate deactivated deactivation delete deleted deletion disconnect disconnected end ended expired
    removal remove removed revoke revoked
    abgelaufen abgemeldet abmeldung beenden beendet beendigung deaktiviert deaktivierung ende entfernt
    gelöscht getrennt löschen löschung widerruf widerrufen
""")
STARTS = _vocabulary("""
    activate activated activation active add added book booked connect connected create created install
    installed new onboarded provisioned reactivated renewed resubscribed resumed start started subscribe
    subscribed
    abonniert aktiv aktiviert aktivierung angelegt angemeldet anmeldung beginn bestellt bestellung buchen
    erstellt gebucht neu neue neubuchung reaktiviert verbunden verlängert verlängerung
""")
SUBJECTS = _vocabulary("""
    app application booking connection contract customer integration marketplace partner product subscription
    subscriptions
    abo abonnement abonnements anwendung buchung buchungs integrations kunde kunden marktplatz produkt
    verbindung vertrag vertrags
""")
FILLERS = _vocabulary("""
    cloud com completed confirmation confirmed has is ok rio succeeded success v was
    bestätigt bestätigung der des erfolgreich ist wurde
""")
# These leave the meaning to another field.
VAGUE = _vocabulary("""
    callback change changed event message notification state status update updated webhook
    aktualisiert benachrichtigung ereignis geändert nachricht änderung
""")
HEDGES = _vocabulary("""
    aborted error failed no not pending planned rejected requested reverted scheduled
    abgebrochen abgelehnt angefragt ausstehend beantragt fehler fehlgeschlagen geplant kein keine nicht
    vorgemerkt zurückgenommen
""")
KNOWN = ENDS | STARTS | SUBJECTS | FILLERS | VAGUE

BOOKING_NAMES = _vocabulary("booking contract integration subscription abo abonnement buchung vertrag")
WRAPPERS = BOOKING_NAMES | _vocabulary(
    "attributes body data detail event message meta metadata object payload daten ereignis nachricht"
)
# Of members that say who the customer is.
PARTY_NAMES = _vocabulary("""
    account address city client company contact customer display email first fleet last legal mail
    organisation organization owner street subscriber tenant
    adresse anschrift firma firmenname kunde kunden nachname ort strasse straße unternehmen vorname
""")
# Too loose to terminate on, and enough to keep a message from passing for a booking.
ENDING_STEM = re.compile(
    r"terminat|cancel|unsubscri|uninstal|dea[ck]tiv|ina[ck]tiv|revo[ck]|offboard|ku?ndig|storn|beend|abbestell"
    r"|^(closed|churn|disabled|discontin|lapsed|stopped|suspen|withdraw|aufgeh|aufhebung|gesperrt|r.sili)"
)
