const crypto = require("crypto");

// Runs as the content handler, where the body has been read, and then hands over to proxy_pass.
function forward(r) {
  const timestamp = Date.now().toString();
  const payload = r.method === "GET" ? r.variables.args || "" : r.requestText || "";
  r.variables.signed_at = timestamp;
  r.variables.signature = crypto
    .createHmac("sha256", process.env.API_SECRET)
    .update([r.method, r.uri, timestamp, payload].join("|"))
    .digest("base64");
  r.internalRedirect("@upstream");
}

export default { forward };
