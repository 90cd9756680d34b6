"""Signs access tokens as JWTs, and publishes the key. `account` and `azp` are as in RIO's mock."""

import secrets

import jwt
from cryptography.hazmat.primitives.asymmetric import ec
from jwt.algorithms import ECAlgorithm

KEYS_PATH = "/.well-known/jwks.json"

_ALGORITHM = "ES256"  # Assumed. An RSA key would take too long to make for each simulator.


class Signer:
    """Has a key of its own, so that no other simulator's token passes for one of its own."""

    def __init__(self, issuer: str) -> None:
        self._issuer = issuer
        self._key = ec.generate_private_key(ec.SECP256R1())
        self._key_id = secrets.token_hex(8)

    def token(self, account_id: str, client_id: str, expires_at: float) -> str:
        claims = {
            "iss": self._issuer,
            "sub": secrets.token_hex(8),
            "account": account_id,
            "azp": client_id,
            "exp": int(expires_at),
        }
        return jwt.encode(claims, self._key, _ALGORITHM, {"kid": self._key_id})

    def key_set(self) -> dict[str, object]:
        public = ECAlgorithm.to_jwk(self._key.public_key(), as_dict=True)
        return {"keys": [public | {"kid": self._key_id, "alg": _ALGORITHM, "use": "sig"}]}
