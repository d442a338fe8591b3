"""The settings under `site`. No run stores them."""

from urllib.parse import urlsplit

from pydantic import Field, IPvAnyNetwork, SecretStr, field_validator

from smallarea.core.names import Role
from smallarea.core.settings.group import Options

_LOOPBACK = ("localhost", "127.0.0.1", "::1")


class OpenId(Options):
    """The office's single sign-on. `roles` gives the role of each of its groups that has one."""

    issuer: str
    client_id: str = Field(min_length=1)
    client_secret: SecretStr | None = None
    roles: dict[str, Role] = Field(min_length=1)
    scopes: tuple[str, ...] = ("profile", "email")
    name_claim: str = "preferred_username"
    groups_claim: str = "groups"

    @field_validator("issuer")
    @classmethod
    def _over_tls(cls, issuer: str) -> str:
        parts = urlsplit(issuer)
        is_local = parts.scheme == "http" and parts.hostname in _LOOPBACK
        if not (is_local or (parts.scheme == "https" and parts.hostname)):
            raise ValueError("not an https:// address")
        return issuer


class SiteSettings(Options):
    """How people reach the review site."""

    trusted_proxies: tuple[IPvAnyNetwork, ...] = ()
    oidc: OpenId | None = None
