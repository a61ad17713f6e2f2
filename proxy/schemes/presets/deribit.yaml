checked: ccxt
algorithm: hmac-sha256
encoding: hex
timestamp: {unit: ms, window: 1m}
message: "{timestamp}\n{nonce}\n{method}\n{path}{query|prefix:?}\n{body}\n"
headers:
  Authorization: deri-hmac-sha256 id={key},ts={timestamp},sig={signature},nonce={nonce}
routes:
  public: ["* /api/v2/public/*"]
  # Orders are placed by GET, so every private call counts as one unless it is listed as a read.
  writes: [GET /api/v2/private/**]
  reads:
    - "* /api/v2/private/get_{account_summary,account_summaries,position,positions,subaccounts}"
    - "* /api/v2/private/get_{order_state,order_state_by_label,margins,transaction_log}"
    - "* /api/v2/private/get_{open_orders,open_orders_by_label,user_trades_by_order}"
    - "* /api/v2/private/get_{open_orders,order_history,user_trades}_by_{currency,instrument}"
    - "* /api/v2/private/get_user_trades_by_{currency,instrument}_and_time"
    - "* /api/v2/private/get_settlement_history_by_{currency,instrument}"
    - "* /api/v2/private/get_{deposits,withdrawals,transfers,current_deposit_address}"
    - "* /api/v2/private/get_{order_margin_by_ids,stop_order_history,trigger_order_history}"
    - "* /api/v2/private/get_{mmp_config,mmp_status,cancel_on_disconnect,portfolio_margins,leg_prices}"
    - "* /api/v2/private/get_{block_trade,block_trades,block_trade_requests,last_block_trades_by_currency}"
    - "* /api/v2/private/get_block_{rfqs,rfq_quotes,rfq_makers,rfq_user_info}"
    - "* /api/v2/private/get_{subaccounts_details,access_log,user_locks,address_book,currencies}"
    - "* /api/v2/private/get_{affiliate_program_info,email_language,new_announcements,reward_eligibility}"
    - "* /api/v2/private/{simulate_portfolio,simulate_block_trade,pme/simulate}"
    - "* /api/v2/public/*"
  cancels:
    - "* /api/v2/private/{cancel,cancel_by_label,cancel_quotes,cancel_all,enable_cancel_on_disconnect}"
    - "* /api/v2/private/cancel_all_by_{currency,currency_pair,instrument,kind_or_type}"
    - "* /api/v2/private/cancel_{block_rfq,block_rfq_quote,block_rfq_trigger,all_block_rfq_quotes}"
    - "* /api/v2/private/{cancel_withdrawal,cancel_transfer_by_id}"
    - "* /api/v2/private/{reject_block_trade,invalidate_block_trade_signature}"
  orders:
    - "* /api/v2/private/{buy,sell,edit,edit_by_label,close_position,mass_quote}"
    - "* /api/v2/private/{execute_block_trade,accept_block_rfq,add_block_rfq_quote,edit_block_rfq_quote}"
  action:  # a JSON-RPC body names its method again
    field: method
    reads: ["public/*", "private/get_*", "private/simulate_*", private/pme/simulate]
    cancels:
      - private/cancel*
      - private/enable_cancel_on_disconnect
      - private/reject_block_trade
      - private/invalidate_block_trade_signature
errors:
  field: error.code
  success: []
  signature: [13009]
  unknown: [11094, 13028, 13888]  # a fault or a timeout inside, which may come with a 4xx status
time: {path: /api/v2/public/get_time, field: result, unit: ms}
probe: /api/v2/private/get_account_summaries
