import gc
import os
from functools import cache, lru_cache

import botocore.hooks
import botocore.session
import pytest
import typer.main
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

# Or every new session would parse AWS's service models again.
botocore.session.create_loader = cache(botocore.session.create_loader)
# And it would inspect each of botocore's handlers, and look for aliases in each event's name, again.
botocore.hooks.accepts_kwargs = lru_cache(1000)(botocore.hooks.accepts_kwargs)
botocore.hooks.EventAliaser._alias_event_name = botocore.hooks.EventAliaser(None)._alias_event_name
# Or every run of the command would build all its subcommands again.
typer.main.get_command = cache(typer.main.get_command)

# Collecting the tests and running them both make many objects that live on.
gc.set_threshold(50_000)

settings.register_profile("seeded", derandomize=True, database=None, deadline=None)
settings.load_profile("seeded")
pytest.register_assert_rewrite("tests.support")


def pytest_collection_finish():
    """Otherwise the collector walks through all that has been imported, again and again."""
    gc.freeze()


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Those that share a sandbox take turns in one worker, while the other workers run the rest."""
    for item in items:
        if "sandbox" in item.fixturenames and not item.get_closest_marker("xdist_group"):
            item.add_marker(pytest.mark.xdist_group("sandbox"))
