checked: ccxt
algorithm: hmac-sha256
encoding: hex
timestamp: {unit: ms, window: 150s}
vars: {type: "{content_type|if:body}"}
message: BITSTAMP {key}{method}{host}{path}{query|prefix:?}{type}{uuid}{timestamp}v2{body}
headers:
  X-Auth: BITSTAMP {key}
  X-Auth-Signature: "{signature}"
  X-Auth-Nonce: "{uuid}"
  X-Auth-Timestamp: "{timestamp}"
  X-Auth-Version: v2
  Content-Type: "{type}"
content_type: application/x-www-form-urlencoded
routes:
  public: ["GET /api/v2/{ticker,ticker_hour,order_book,ohlc,transactions,markets}/**"]
  reads:
    - POST /api/v2/{account_balances,balance,user_transactions,open_orders,order_status,fees}/**
    - POST /api/v2/{open_order,order_data,account_order_data,my_trading_pairs,btc_unconfirmed}/**
    - POST /api/v2/{get_max_order_amount,estimated_order_impact,collateral_change_impact}/**
    - POST /api/v2/{withdrawal-requests,withdrawal/status,websockets_token}/**
    - POST /api/v2/{crypto-transactions,liquidation_address/info,instant_convert_address/info}/
  cancels:
    - POST /api/v2/{cancel_order,cancel_all_orders,withdrawal/cancel}/**
  orders:
    - POST /api/v2/{buy,sell,replace_order,close_position,close_positions}/**
errors:
  field: code
  success: []
  clock: [{equals: API0017, ambiguous: true}]
  signature: [API0005]
probe: POST /api/v2/account_balances/
