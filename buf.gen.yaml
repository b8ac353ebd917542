version: v2
inputs:
  - directory: proto
plugins:
  - local: protoc-gen-es
    out: src/Spark/Connect
    opt: [target=ts, import_extension=js]
