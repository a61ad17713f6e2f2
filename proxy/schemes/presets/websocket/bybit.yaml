websocket:
  name: op
  id: [reqId, req_id]
  payload: args
  sockets:
    - match: GET /v5/private
    - match: GET /v5/trade
      twins:
        order.create: POST /v5/order/create
        order.amend: POST /v5/order/amend
        order.cancel: POST /v5/order/cancel
        order.create-batch: POST /v5/order/create-batch
        order.amend-batch: POST /v5/order/amend-batch
        order.cancel-batch: POST /v5/order/cancel-batch
  passes: [ping, pong, subscribe, unsubscribe]
  logins: auth
  login_replies: {op: auth}
  login_signing:
    timestamp: {unit: ms, offset: 10s}  # an expiry
    message: GET/realtime{timestamp}
    set: {"args[0]": "{key}", "args[1]": "{timestamp}", "args[2]": "{signature}"}
    numbers: "args[1]"
  order_signing:
    set: {header.X-BAPI-TIMESTAMP: "{timestamp}"}
  envelopes:
    unknown: '{"retCode":170007,"retMsg":"{message}","op":"{name}","success":false,"ret_msg":"{message}","data":{}}'
    limited: '{"retCode":10006,"retMsg":"{message}","op":"{name}","success":false,"ret_msg":"{message}","data":{}}'
    refused: '{"retCode":10001,"retMsg":"{message}","op":"{name}","success":false,"ret_msg":"{message}","data":{}}'
  rest_hosts:
    stream.bybit.com: api.bybit.com
    stream.bytick.com: api.bytick.com
    stream-testnet.bybit.com: api-testnet.bybit.com
