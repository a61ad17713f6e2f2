// Node 20 reads NODE_EXTRA_CA_CERTS but not HTTPS_PROXY, so this sends the CONNECT itself.
import { once } from "node:events";
import http from "node:http";
import https from "node:https";
import tls from "node:tls";

const url = new URL(process.argv[2]);
const asking = http.request(process.env.HTTPS_PROXY, { method: "CONNECT", path: `${url.host}:443` });
const [, socket] = await once(asking.end(), "connect");
const createConnection = () => tls.connect({ socket, servername: url.host });
const [response] = await once(https.get(url, { createConnection, defaultPort: 443 }), "response");
response.pipe(process.stdout);
