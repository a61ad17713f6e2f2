websocket:
  name: op
  id: id
  sockets: [{match: "GET /{v2,v3}/ws/private"}]  # orders have no twins here, and are refused
  passes: [ping, subscribe, unsubscribe]
  logins: login
  login_replies: {event: [login, error]}
  login_signing:
    timestamp: {unit: s}
    message: "{timestamp}GET/user/verify"
    set:
      args[0].apiKey: "{key}"
      args[0].passphrase: "{passphrase}"
      args[0].timestamp: "{timestamp}"
      args[0].sign: "{signature}"
  envelopes:
    unknown: '{"event":"error","code":50008,"msg":"{message}"}'
    limited: '{"event":"error","code":30006,"msg":"{message}"}'
    refused: '{"event":"error","code":30016,"msg":"{message}"}'
  rest_hosts: {ws.bitget.com: api.bitget.com}
