websocket:
  name: op
  id: id
  payload: args
  sockets:
    - match: GET /ws/v5/business
    - match: GET /ws/v5/private
      twins:
        order: POST /api/v5/trade/order
        batch-orders: POST /api/v5/trade/batch-orders
        amend-order: POST /api/v5/trade/amend-order
        batch-amend-orders: POST /api/v5/trade/amend-batch-orders
        cancel-order: POST /api/v5/trade/cancel-order
        batch-cancel-orders: POST /api/v5/trade/cancel-batch-orders
        mass-cancel: POST /api/v5/trade/mass-cancel
  batches: [batch-orders, batch-amend-orders, batch-cancel-orders]
  passes: [ping, subscribe, unsubscribe]
  logins: login
  login_replies: {event: [login, error]}
  login_signing:
    timestamp: {unit: s}
    message: "{timestamp}GET/users/self/verify"
    set:
      args[0].apiKey: "{key}"
      args[0].passphrase: "{passphrase}"
      args[0].timestamp: "{timestamp}"
      args[0].sign: "{signature}"
  envelopes:
    unknown: '{"op":"{name}","code":"50004","msg":"{message}","data":[]}'
    limited: '{"op":"{name}","code":"50011","msg":"{message}","data":[]}'
    refused: '{"op":"{name}","code":"51000","msg":"{message}","data":[]}'
  rest_hosts: {ws.okx.com: www.okx.com, "ws.okx.com:8443": www.okx.com}
  instrument_codes:
    code: instIdCode
    symbol: instId
    items: data[*]
    paths:
      - /api/v5/public/instruments?instType=SPOT
      - /api/v5/public/instruments?instType=SWAP
      - /api/v5/public/instruments?instType=FUTURES
