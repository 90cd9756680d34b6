"""Stock servers that others wrote, on loopback. Each serves vehicles from SQLite, 100 to a page."""

import socket
import sqlite3
import threading
import time
from contextlib import closing, contextmanager
from unittest.mock import patch

import django
from django.conf import settings
from werkzeug.serving import make_server

PAGE_SIZE = 100
urlpatterns = []


def vehicles(count):
    """The VIN comes first and differs in the first hundred, but later ones lack it."""
    return [(f"WMA{number:014}" if number < PAGE_SIZE else "", number + 1) for number in range(count)]


@contextmanager
def django_rest_framework(folder):
    """Yields its address, and a function that sets the number of vehicles. Each paginator has a path."""
    database = {"ENGINE": "django.db.backends.sqlite3", "NAME": folder / "django.db"}
    settings.configure(
        ALLOWED_HOSTS=["127.0.0.1"],
        DATABASES={"default": database},
        ROOT_URLCONF=__name__,
        TIME_ZONE=None,
        LOGGING_CONFIG=None,
        REST_FRAMEWORK={
            "PAGE_SIZE": PAGE_SIZE,
            "UNAUTHENTICATED_USER": None,
            "DEFAULT_AUTHENTICATION_CLASSES": [],
        },
    )
    django.setup()
    from django.core.wsgi import get_wsgi_application

    urlpatterns.extend(_routes())
    server = make_server("127.0.0.1", 0, get_wsgi_application(), threaded=True)
    thread = threading.Thread(target=server.serve_forever)
    thread.start()
    yield f"http://127.0.0.1:{server.port}", _filler(database["NAME"])
    server.shutdown()
    thread.join()


def _routes():
    from django.db import models
    from django.urls import path
    from rest_framework import generics, pagination, response, serializers

    class Vehicle(models.Model):
        vin = models.TextField()

        class Meta:
            app_label, db_table = "fleet", "vehicles"

    class Serializer(serializers.ModelSerializer):
        class Meta:
            model, fields = Vehicle, ("vin", "id")

    class Cursor(pagination.CursorPagination):
        ordering = "id"

    def in_link_header(paginator):
        def get_paginated_response(self, data):
            link = self.get_next_link()
            return response.Response(data, headers={"Link": f'<{link}>; rel="next"'} if link else {})

        return type("InLinkHeader", (paginator,), {"get_paginated_response": get_paginated_response})

    paginators = {
        "page": pagination.PageNumberPagination,
        "offset": pagination.LimitOffsetPagination,
        "cursor": Cursor,
        "page-link": in_link_header(pagination.PageNumberPagination),
        "cursor-link": in_link_header(Cursor),
    }
    same = {"queryset": Vehicle.objects.order_by("id"), "serializer_class": Serializer}
    for name, paginator in paginators.items():
        yield path(f"{name}/vehicles", generics.ListAPIView.as_view(pagination_class=paginator, **same))


@contextmanager
def datasette(folder):
    """Yields its address, and a function that sets the number of vehicles."""
    import uvicorn
    from datasette.app import Datasette

    fill = _filler(folder / "fleet.db")
    app = Datasette([str(folder / "fleet.db")]).app()
    server = uvicorn.Server(uvicorn.Config(app, log_config=None))
    # With rich, it would print a traceback for each 400 into the output of the command under test.
    with socket.create_server(("127.0.0.1", 0)) as listener, patch("datasette.handle_exception.rich", None):
        thread = threading.Thread(target=server.run, args=([listener],))
        thread.start()
        while not server.started and thread.is_alive():
            time.sleep(0.01)
        yield f"http://127.0.0.1:{listener.getsockname()[1]}", fill
        server.should_exit = True
        thread.join()


def _filler(file):
    def fill(count):
        with closing(sqlite3.connect(file)) as database, database:
            database.execute("CREATE TABLE IF NOT EXISTS vehicles (vin TEXT, id INTEGER PRIMARY KEY)")
            database.execute("DELETE FROM vehicles")
            database.executemany("INSERT INTO vehicles VALUES (?, ?)", vehicles(count))
            database.execute("CREATE TABLE IF NOT EXISTS plain (vin TEXT, name TEXT)")
            database.execute("DELETE FROM plain")
            database.executemany(
                "INSERT INTO plain VALUES (?, 'Truck')", [each[:1] for each in vehicles(count)]
            )

    fill(0)
    return fill
