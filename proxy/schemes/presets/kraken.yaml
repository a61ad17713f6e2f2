checked: published example, ccxt
algorithm: hmac-sha512
secret: base64
encoding: base64
timestamp: {unit: ms, increasing: true}
vars: {nonce_and_body: "{timestamp}{body}"}
message: "{path}{nonce_and_body|sha256}"
headers:
  API-Key: "{key}"
  API-Sign: "{signature}"
  User-Agent: "{header:User-Agent|default:signing-proxy}"
params:
  in: body
  first: true
  set: {nonce: "{timestamp}"}
routes:
  public:
    - "* /0/public/*"
    - GET /{,v1,v2}  # WebSocket handshakes
  reads:
    - POST /0/private/{Balance,BalanceEx,TradeBalance,CreditLines,TradeVolume,GetApiKeyInfo,Level3}
    - POST /0/private/{OpenOrders,ClosedOrders,QueryOrders,OrderAmends,OpenPositions}
    - POST /0/private/{TradesHistory,QueryTrades,Ledgers,QueryLedgers,ExportStatus,RetrieveExport}
    - POST /0/private/{DepositMethods,DepositStatus,WithdrawMethods,WithdrawAddresses}
    - POST /0/private/{WithdrawInfo,WithdrawStatus,GetWebSocketsToken,ListWalletAccounts}
    - POST /0/private/Earn/{Strategies,Allocations,AllocateStatus,DeallocateStatus}
  cancels:
    - POST /0/private/{CancelOrder,CancelOrderBatch,CancelAll,CancelAllOrdersAfter,WithdrawCancel}
  orders:
    - POST /0/private/{AddOrder,AddOrderBatch,AmendOrder,EditOrder}
  trading_tokens: [POST /0/private/GetWebSocketsToken]
errors:
  field: error
  success: []
  clock:
    - equals: "EAPI:Invalid nonce"
      ambiguous: true
      hint: >-
        the key has been used with a larger nonce; give each sidecar a key of its own,
        or set timestamp.unit to us or ns if the key once had such nonces
  key: ["EAPI:Invalid key"]
  signature: ["EAPI:Invalid signature"]
  limited:
    - {equals: "EGeneral:Temporary lockout", scope: signed, wait: 15m}
    - {equals: "EAPI:Invalid nonce", after: 5, scope: signed, wait: 1m}  # to stay clear of it
    - {equals: "EAPI:Rate limit exceeded", scope: route, wait: 3s}
    - {equals: "EOrder:Rate limit exceeded", scope: route, per: pair, wait: 1s}
    - {starts_with: "EService: Throttled:", scope: route, unit: unix, wait: 1s}
  envelopes:
    unknown: {status: 504, body: '{"error":["EService:Unavailable"],"message":"{message}"}'}
    limited: '{"error":["EAPI:Rate limit exceeded"],"message":"{message}"}'
    refused: {status: 422, body: '{"error":["EGeneral:Invalid arguments"],"message":"{message}"}'}
time: {path: /0/public/Time, field: result.unixtime, unit: s}
probe: POST /0/private/Balance
hosts:
  [api.kraken.com, ws.kraken.com, ws-auth.kraken.com]
