"""Where plain http is acceptable. The template's URL parameters name the same hosts."""

from urllib.parse import urlsplit

LOCAL_HOSTS = ("localhost", "127.0.0.1", "::1", "host.docker.internal")


def is_local(url: str) -> bool:
    return urlsplit(url).hostname in LOCAL_HOSTS


def is_private_channel(url: str) -> bool:
    scheme = urlsplit(url).scheme
    return scheme == "https" or (scheme == "http" and is_local(url))
