websocket:
  name: type
  sockets: [{match: GET /}]
  logins: [subscribe, unsubscribe]
  login_when: [{jwt: "?*"}, {channel: [user, futures_balance_summary]}]
  login_replies: [{channel: subscriptions}, {type: error}]
  login_signing:
    jwt:
      header: {kid: "{key}", nonce: "{nonce}"}
      claims: {sub: "{key}", iss: cdp, nbf: "{time:s}", exp: "{time:s|add:120}"}
    timestamp: {unit: s}
    set: {jwt: "{jwt}"}
  envelopes:
    unknown: &error {body: '{"type":"error","message":"{message}"}'}
    limited: *error
    refused: *error
  rest_hosts:
    advanced-trade-ws.coinbase.com: api.coinbase.com
    advanced-trade-ws-user.coinbase.com: api.coinbase.com
