"""The one way to change a stack parameter, for remedies to quote."""


def setting_command(name: str, value: object) -> str:
    """Unless it is saved, samconfig.toml may undo the change. Unquoted, SAM cuts a value at a space."""
    return f"""`sam build && sam deploy --save-params --parameter-overrides '{name}="{value}"'`"""
