checked: published example, ccxt
algorithm: hmac-sha512
encoding: hex
timestamp: {unit: s, window: 60s}
message: "{method}\n{path}\n{query|urldecode}\n{body|sha512|hex}\n{timestamp}"
headers:
  KEY: "{key}"
  SIGN: "{signature}"
  Timestamp: "{timestamp}"
routes:
  public:
    - GET /api/v4/spot/{time,currencies/**,currency_pairs/**,tickers,order_book,trades,candlesticks}
    - GET /api/v4/{futures,delivery}/*/{contracts/**,tickers,order_book,trades,candlesticks}
    - GET /api/v4/futures/*/{funding_rate,premium_index,contract_stats}
    - GET /api/v4/options/{underlyings,expirations,contracts/**,tickers,order_book,candlesticks}
  reads:
    - POST /api/v4/{futures/*/funding_rates,unified/portfolio_calculator,earn/autoinvest/min_invest_amount}
    - POST /api/v4/p2p/merchant/account/get_{user_info,counterparty_user_info,myself_payment}
    - POST /api/v4/p2p/merchant/{books/ads_detail,books/ads_list,books/my_ads_list,chat/get_chats_list}
    - POST /api/v4/p2p/merchant/transaction/get_{completed,pending}_transaction_list
    - POST /api/v4/p2p/merchant/transaction/get_transaction_details
  cancels:
    - DELETE /api/v4/{spot,futures/*,delivery/*}/{orders,price_orders}/**
    - DELETE /api/v4/options/orders/**
    - POST /api/v4/{spot/cancel_batch_orders,futures/*/batch_cancel_orders}
    - POST /api/v4/{spot,futures/*,options}/countdown_cancel_all
    - DELETE /api/v4/{spot/pov_orders,crossex/orders,tradfi/orders}/**
    - POST /api/v4/futures/*/autoorder/v1/{trail,chase}/{stop,stop_all}
    - POST /api/v4/{otc/order/cancel,p2p/merchant/transaction/cancel,earn/autoinvest/plans/stop}
    - DELETE /api/v4/{withdrawals,margin/loans}/*
  orders:
    - POST /api/v4/spot/{orders,batch_orders,amend_batch_orders,price_orders,pov_orders}
    - POST /api/v4/futures/*/{orders,batch_orders,batch_amend_orders,bbo_orders,price_orders}
    - POST /api/v4/futures/*/autoorder/v1/{trail/create,trail/update,chase/create}
    - POST /api/v4/{delivery/*/orders,delivery/*/price_orders,spot/cross_liquidate_orders}
    - POST /api/v4/{options,crossex,tradfi,alpha,flash_swap}/orders
    - PUT /api/v4/{futures/*/orders,futures/*/price_orders,options/orders,crossex/orders,tradfi/orders}/*
    - PATCH /api/v4/spot/orders/*
errors:
  field: label
  success: []
  clock: [{equals: REQUEST_EXPIRED, ambiguous: true}]
  key: [INVALID_KEY]
  signature: [INVALID_SIGNATURE]
  limited:
    - {equals: TOO_MANY_REQUESTS, scope: route, header: X-Gate-RateLimit-Reset-Timestamp, unit: unix}
  envelopes:
    unknown: {status: 504, body: '{"label":"SERVER_ERROR","message":"{message}"}'}
    limited: '{"label":"TOO_MANY_REQUESTS","message":"{message}"}'
    refused: {status: 400, body: '{"label":"BAD_REQUEST","message":"{message}"}'}
id_header: X-Gate-Trace-ID
time: {path: /api/v4/spot/time, field: server_time, unit: ms}
probe: /api/v4/spot/accounts
hosts:
  [api.gateio.ws, fx-ws.gateio.ws, op-ws.gateio.live]
