checked: ccxt
algorithm: hmac-sha256
encoding: hex
timestamp: {unit: ms, window: 1s}
vars:
  recv_window: 5000
  chosen_window: "{header:X-BAPI-RECV-WINDOW|or:recv_window}"
message:
  GET: "{timestamp}{key}{chosen_window}{query}"
  default: "{timestamp}{key}{chosen_window}{body}"
headers:
  X-BAPI-API-KEY: "{key}"
  X-BAPI-SIGN: "{signature}"
  X-BAPI-TIMESTAMP: "{timestamp}"
  X-BAPI-RECV-WINDOW: "{chosen_window}"
routes:
  public:
    - GET /v5/market/{time,tickers,orderbook,recent-trade,open-interest,risk-limit,funding/history}
    - GET /v5/market/{kline,mark-price-kline,index-price-kline,premium-index-price-kline}
    - GET /v5/market/instruments-info
    - GET /v5/{public/**,private,trade}  # WebSocket handshakes
  cancels:
    - POST /v5/order/{cancel,cancel-all,cancel-batch,disconnected-cancel-all}
    - POST /v5/spread/order/{cancel,cancel-all}
errors:
  field: retCode
  success: [0]
  clock: [{equals: 10002, ambiguous: true}]
  key:
    - 10003
    - {equals: [33004, -2015], hint: the API key has expired; renew it with the vendor}
  signature: [10004]
  unknown:
    - field: [retCode, "retExtInfo.list[*].code"]
      equals: [10000, 170007, 170146, 170147, 170310]
  limited:
    - {status: 403, contains: access too frequent, wait: 10m}
    - {equals: 10006, scope: route, header: X-Bapi-Limit-Reset-Timestamp, unit: unix, wait: 1s}
  envelopes:
    unknown: {status: 504, body: '{"retCode":170007,"retMsg":"{message}","result":{}}'}
    limited: '{"retCode":10006,"retMsg":"{message}","result":{}}'
    refused: {status: 403, body: '{"retCode":10005,"retMsg":"{message}","result":{}}'}
id_header: Traceid
time: {path: /v5/market/time, field: time, unit: ms}
probe: /v5/account/info
hosts:
  [api.bybit.com, api.bytick.com, stream.bybit.com, stream.bytick.com]
