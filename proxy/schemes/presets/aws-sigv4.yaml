checked: published examples, botocore, rclone
standard: aws-sigv4
timestamp: {unit: s, window: 5m}
vars: {region: "", service: "", paths: by-service}
content_type: none
strip: [X-Amz-Algorithm, X-Amz-Credential, X-Amz-Expires, X-Amz-Signature, X-Amz-SignedHeaders]
routes:
  action:  # EC2, IAM, SQS and other Query APIs take any call as a GET
    field: Action
    reads: ["Describe*", "Get*", "List*", "BatchGet*", "Lookup*", "Search*"]
errors:
  field: __type
  clock:
    - {status: 403, contains: <Code>RequestTimeTooSkewed</Code>, ambiguous: true}
    - {status: 403, contains: Signature expired, ambiguous: true}
    - {status: 400, contains: Signature expired, ambiguous: true}
    - {status: 403, contains: Signature not yet current, ambiguous: true}
    - {status: 400, contains: Signature not yet current, ambiguous: true}
    - {status: 400, contains: <Code>RequestExpired</Code>, ambiguous: true}
    - status: 401
      contains: <Code>AuthFailure</Code>
      ambiguous: true
      hint: EC2 does not say what it refused; check the access key, its secret and the clock
  key:
    - {status: 403, contains: <Code>InvalidAccessKeyId</Code>}
    - {status: 400, contains: <Code>ExpiredToken</Code>}
    - {status: 403, contains: <Code>ExpiredToken</Code>}
    - {status: 400, contains: <Code>InvalidToken</Code>}
    - {status: 403, contains: <Code>InvalidClientTokenId</Code>}
    # JSON APIs put their code in several places, but share this message for "invalid" and "expired".
    - &json {status: 400, field: [message, Message], starts_with: The security token included in the request is}
    - {<<: *json, status: 403}
  signature:
    - {status: 403, contains: SignatureDoesNotMatch}
    - {status: 400, contains: InvalidSignatureException}
    - {status: 403, contains: InvalidSignatureException}
id_header: X-Amz-Request-Id
