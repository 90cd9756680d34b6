"""Invents a haulier's records from a seed. Every person, firm and number in them is fictitious."""

from collections.abc import Callable
from random import Random

from rio_partner_cli.simulator.notation import Record, draw_uuid, to_timestamp
from rio_partner_cli.simulator.streams import FILES

DAY = 86_400

FIRST_NAMES = ("Jürgen", "Zoë", "Łukasz", "Ayşe", "François", "Søren", "Ελένη", "Mihály", "Erika", "José")
# Each is a placeholder name, or the word for "example" in some language.
LAST_NAMES = ("Mustermann", "Beispiel", "Przykład", "Örnek", "Exemple", "Eksempel", "Példa", "Příklad")
_FIRMS = ("Beispiel & Söhne GmbH", "Exemple Frères SARL", "Przykład Sp. z o.o.", "Voorbeeld Vracht B.V.")
_TAGS = ("Fernverkehr", "Kühlzug", "Depot Süd", "Gefahrgut", "Région Est", "Nachtschicht", "Łódź")
_MODELS = (("MAN", "TGX 18.510"), ("MAN", "TGS 26.470"), ("MAN", "eTGM"), ("Scania", "R 450"), (None, None))
_PLATES = (("M", "DE"), ("FÜ", "DE"), ("KÖN", "DE"), ("W", "AT"), ("WA", "PL"))
CITIES = (
    ("München", "DE", 48.137154, 11.576124),
    ("Kraków", "PL", 50.064651, 19.944981),
    ("Malmö", "SE", 55.604981, 13.003822),
    ("Besançon", "FR", 47.237829, 6.024054),
    ("Győr", "HU", 47.687457, 17.650397),
)


class Fleet:
    def __init__(self, random: Random, clock: Callable[[], float]) -> None:
        self._random = random
        self._clock = clock
        self._serial = 0
        self._tag_ids: list[str] = []
        self.account_id = draw_uuid(random)

    def record(self, stream: str, record_id: str) -> Record:
        self._serial += 1
        invent = {
            "assets": self._asset,
            "drivers": self._driver,
            "tags": self._tag,
            "transport_orders": self._transport_order,
        }
        return invent[stream](record_id)

    def live_state(self, asset_id: str) -> Record:
        # Seeded by the asset alone, so that reading this list does not alter what else the seed yields.
        random = Random(asset_id)
        _, _, latitude, longitude = random.choice(CITIES)
        position = {
            "latitude": round(latitude + random.uniform(-0.5, 0.5), 6),
            "longitude": round(longitude + random.uniform(-0.5, 0.5), 6),
        }
        seen = to_timestamp(self._clock() - random.uniform(0, 600))
        return {
            "asset_id": asset_id,
            "position": {"value": position, "occurred_at": seen},
            "mileage": {"value": round(random.uniform(1_000, 900_000), 1), "occurred_at": seen},
            "fuel_level": {"value": round(random.uniform(5, 100), 1), "occurred_at": seen},
        }

    def revised(self, stream: str, record: Record) -> Record:
        """Make an everyday change. The serial number makes the result differ from every earlier one."""
        self._serial += 1
        now = to_timestamp(self._clock())
        changes: dict[str, Record] = {
            "assets": {"name": f"Zugmaschine {self._serial}"},
            "drivers": {"email": f"driver{self._serial}@example.org"},
            "tags": {"name": f"{self._random.choice(_TAGS)} {self._serial}"},
            "transport_orders": {
                "etag": f"{self._serial}",
                "modified_at": now,
                "aggregated_modified_at": now,
            },
            "live_state": {"mileage": {"value": 900_000.5 + self._serial, "occurred_at": now}},
            FILES: {"time_modified": now, "modified_by": f"validation-{self._serial}"},
        }
        return {**record, **changes[stream]}

    def file(
        self, file_id: int, created: float, size: int | None, driver_id: str | None, asset_id: str | None
    ) -> Record:
        random = self._random
        owners = [("C", "driver", driver_id), ("M", "vehicle", asset_id)]
        known = [owner for owner in owners if owner[2]]
        prefix, file_type, reference_id = random.choice(known or [("X", "unknown", "")])
        # The name leads with a card or unit number, so a new file lands anywhere in the list.
        name = f"{prefix}_{random.randrange(10**8):08}_{created:.0f}.DDD"
        return {
            "reference_id": reference_id,
            "file_id": file_id,
            "customer_id": self.account_id,
            "file_name": name,
            "size": random.randrange(8_000, 60_000) if size is None else size,
            "file_type": file_type,
            "has_sections_valid": random.random() < 0.95,
            "is_corrupted": False,
            "time_created": to_timestamp(created),
            "time_modified": to_timestamp(created),
            "created_by": "remote-download",
            "modified_by": "remote-download",
        }

    def _asset(self, asset_id: str) -> Record:
        random = self._random
        brand, model = random.choice(_MODELS)
        district, country = random.choice(_PLATES)
        return {
            "id": asset_id,
            "account_id": self.account_id,
            "name": f"{'Sattelzug' if brand else 'Anhänger'} {self._serial}",
            "status": self._status(),
            "type": "truck" if brand else "trailer",
            "identification": f"XXX0TEST{random.getrandbits(29):09}" if brand else None,
            "identification_type": "vin",
            "brand": brand,
            "license_plate": f"{district}-XX {self._serial % 10_000}" if brand else None,
            "license_plate_country_code": country if brand else None,
            "_embedded": {"master_data": {"vehicle_model": model}, "tags": self._some_tags()},
        }

    def _driver(self, driver_id: str) -> Record:
        random = self._random
        first_name, last_name = random.choice(FIRST_NAMES), random.choice(LAST_NAMES)
        card = {
            "id": draw_uuid(random),
            "identification_type": "eu-tachograph-driver-card",
            "identification": f"TEST{random.randrange(10**12):012}",
        }
        return {
            "id": driver_id,
            "account_id": self.account_id,
            "first_name": first_name,
            "last_name": last_name,
            "display_name": f"{first_name} {last_name}",
            "email": f"driver{self._serial}@example.com",
            # This British range is reserved for fiction.
            "phone_number": f"+447700900{random.randrange(1000):03}" if random.random() < 0.8 else None,
            "status": self._status(),
            "_embedded": {"identifications": [card], "tags": self._some_tags()},
        }

    def _tag(self, tag_id: str) -> Record:
        self._tag_ids.append(tag_id)
        name = f"{self._random.choice(_TAGS)} {self._serial}"
        return {"id": tag_id, "account_id": self.account_id, "name": name}

    def _transport_order(self, order_id: str) -> Record:
        random = self._random
        created = self._clock() - random.uniform(0, 14 * DAY)
        shipments = [
            {
                "id": draw_uuid(random),
                "weight_kg": round(random.uniform(80, 24_000), 1),
                "loading": self._stop(created + DAY),
                "unloading": self._stop(created + 2 * DAY),
            }
            for _ in range(random.randint(1, 3))
        ]
        return {
            "id": order_id,
            "contractor": {"name": random.choice(_FIRMS)},
            "ordering_party": {"name": random.choice(_FIRMS)},
            "priority": random.choice(("normal", "high", None)),
            "etag": f"{self._serial}",
            **dict.fromkeys(("created_at", "modified_at", "aggregated_modified_at"), to_timestamp(created)),
            "_embedded": {"shipments": shipments},
        }

    def _stop(self, due: float) -> Record:
        city, country, latitude, longitude = self._random.choice(CITIES)
        return {
            "address": {"city": city, "country_code": country},
            "position": {"latitude": latitude, "longitude": longitude},
            "due_at": to_timestamp(due),
        }

    def _status(self) -> str:
        return "active" if self._random.random() < 0.95 else "archived"

    def _some_tags(self) -> Record:
        tagged = self._tag_ids and self._random.random() < 0.7
        return {"items": [{"id": self._random.choice(self._tag_ids)}] if tagged else []}
