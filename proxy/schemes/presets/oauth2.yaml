checked: RFC 6749
standard: oauth2
vars: {token_url: "", scope: "", audience: ""}
headers:
  Authorization: Bearer {token}
errors:
  key: [{status: 401, hint: the token was refused; check the client's scope}]
