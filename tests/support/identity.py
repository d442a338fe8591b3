"""An OpenID Connect provider on this machine, which can be told to answer wrongly."""

import base64
import hashlib
import json
import secrets
import time
from urllib.parse import urlencode

from flask import Flask, abort, redirect, request
from joserfc import jwt
from joserfc.jwk import RSAKey

CLIENT, SECRET = "review-site", "only-for-these-tests"
KEY, OTHER_KEY = (RSAKey.generate_key(2048, {"kid": "1"}) for _ in range(2))


class Provider:
    """`claims` are laid over a correct token's, where None drops one. `details` are userinfo's."""

    def __init__(self):
        self.issuer, self._asked = "", {}
        self.reset()
        self.application = application = Flask(__name__)
        application.get("/.well-known/openid-configuration")(self.metadata)
        application.route("/authorize", methods=["GET", "POST"])(self.authorize)
        application.post("/token")(self.token)
        application.get("/keys", endpoint="keys")(lambda: {"keys": [KEY.as_dict(private=False)]})
        application.get("/user", endpoint="user")(lambda: {"sub": "7"} | self.details)

    def reset(self):
        self.claims, self.details, self.state, self.key = {}, {}, None, KEY

    def metadata(self):
        return {
            "issuer": self.issuer,
            "authorization_endpoint": f"{self.issuer}/authorize",
            "token_endpoint": f"{self.issuer}/token",
            "userinfo_endpoint": f"{self.issuer}/user",
            "jwks_uri": f"{self.issuer}/keys",
            "id_token_signing_alg_values_supported": ["RS256", "none"],
        }

    def authorize(self):
        if request.method == "GET":
            return '<form method="post"><button>Continue</button></form>'
        self._asked[code := secrets.token_hex()] = asked = request.args
        answer = {"code": code, "state": self.state or asked["state"]}
        return redirect(f"{asked['redirect_uri']}?{urlencode(answer)}")

    def token(self):
        asked, given = self._asked.pop(request.form["code"]), request.authorization
        challenge = _encoded(hashlib.sha256(request.form["code_verifier"].encode()).digest())
        if (given.username, given.password, challenge) != (CLIENT, SECRET, asked["code_challenge"]):
            abort(401)
        now = int(time.time())
        claims = {"iss": self.issuer, "aud": CLIENT, "sub": "7", "iat": now, "exp": now + 60}
        claims |= {
            "nonce": asked["nonce"],
            "preferred_username": "one",
            "groups": ["staff", "labour"],
        }
        claims = {name: each for name, each in (claims | self.claims).items() if each is not None}
        if self.key is None:
            parts = ({"alg": "none", "kid": "1"}, claims)
            token = "".join(f"{_encoded(json.dumps(part).encode())}." for part in parts)
        else:
            token = jwt.encode({"alg": "RS256", "kid": "1"}, claims, self.key)
        return {"access_token": "access", "token_type": "Bearer", "id_token": token}


def _encoded(content):
    return base64.urlsafe_b64encode(content).decode().rstrip("=")
