# Copy this file out of the repository, fill it in, and apply it.
apiVersion: v1
kind: Secret
metadata:
  name: unmix
stringData:
  UNMIX_API_KEYS: ""  # The API refuses to start until there is one.
  UNMIX_REDIS_URL: rediss://:PASSWORD@redis.example.org:6379/0
  UNMIX_STORE_URL: s3://my-bucket/unmix
  AWS_ACCESS_KEY_ID: ""
  AWS_SECRET_ACCESS_KEY: ""
