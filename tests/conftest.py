import gc
import os

import pytest
from hypothesis import settings

from rio_partner_cli.sandbox.isolation import is_aws_setting

# Before any client is made, so that nothing of the user's own account can be picked up.
for name in [name for name in os.environ if is_aws_setting(name) or name.startswith("POWERTOOLS_")]:
    del os.environ[name]
os.environ |= {
    "AWS_ACCESS_KEY_ID": "testing",
    "AWS_SECRET_ACCESS_KEY": "testing",
    "AWS_DEFAULT_REGION": "eu-west-1",
    "AWS_CONFIG_FILE": os.devnull,
    "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
    "AWS_EC2_METADATA_DISABLED": "true",
    "NO_PROXY": "127.0.0.1,localhost",
    "no_proxy": "127.0.0.1,localhost",
}

settings.register_profile("seeded", derandomize=True, database=None, deadline=None)
settings.load_profile("seeded")
pytest.register_assert_rewrite("tests.support")


def pytest_collection_finish():
    """Otherwise the collector walks through all that has been imported, again and again."""
    gc.freeze()
    gc.set_threshold(50_000)
