"""Aims AWS clients at the emulator, whatever the user's own settings say."""

import os
from collections.abc import Mapping
from typing import Any

import boto3
import botocore.session
from botocore.config import Config
from botocore.configprovider import BOTOCORE_DEFAUT_SESSION_VARIABLES

HOST = "127.0.0.1"
REGION = "eu-west-1"
NO_PROXY = dict.fromkeys(("NO_PROXY", "no_proxy"), f"{HOST},localhost")


def aws_settings(endpoint_url: str, key: str) -> dict[str, str]:
    return {
        "AWS_ENDPOINT_URL": endpoint_url,
        "AWS_REGION": REGION,
        "AWS_DEFAULT_REGION": REGION,
        "AWS_ACCESS_KEY_ID": key,
        "AWS_SECRET_ACCESS_KEY": key,
        "AWS_CONFIG_FILE": os.devnull,
        "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
        "AWS_EC2_METADATA_DISABLED": "true",
        "SAM_CLI_TELEMETRY": "0",
    }


def is_aws_setting(name: str) -> bool:
    return name.startswith(("AWS_", "BOTO_", "SAM_", "RIO_PARTNER_"))


def without_aws_settings(environment: Mapping[str, str]) -> dict[str, str]:
    return {name: value for name, value in environment.items() if not is_aws_setting(name)}


def loopback_only(dead_port: int) -> dict[str, str]:
    """Sends requests for any other host to a proxy that does not exist."""
    names = ("HTTP_PROXY", "HTTPS_PROXY", "ALL_PROXY", "http_proxy", "https_proxy", "all_proxy")
    return dict.fromkeys(names, f"http://{HOST}:{dead_port}") | NO_PROXY


def emulator_session(endpoint_url: str, key: str) -> boto3.Session:
    return boto3.Session(key, key, region_name=REGION, botocore_session=_Session(endpoint_url))


class _Session(botocore.session.Session):
    """Reads no variable and no file, and gives every client the same endpoint."""

    def __init__(self, endpoint_url: str) -> None:
        # Each setting is its name in a file, its variable, its default and its parser.
        settings = {}
        for name, (_, _, default, parse) in BOTOCORE_DEFAUT_SESSION_VARIABLES.items():
            is_a_file = name in ("config_file", "credentials_file")
            settings[name] = (None, None, os.devnull if is_a_file else default, parse)
        super().__init__(settings)
        self.set_default_client_config(Config(proxies={}, s3={"addressing_style": "path"}))
        self._endpoint_url = endpoint_url

    def create_client(self, *args: Any, **options: Any) -> Any:
        options["endpoint_url"] = self._endpoint_url
        return super().create_client(*args, **options)
