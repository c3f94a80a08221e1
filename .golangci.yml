version: "2"

run:
  tests: true
  build-tags: [soak]

issues:
  max-issues-per-linter: 0
  max-same-issues: 0

formatters:
  enable: [gofmt]

linters:
  default: standard
  enable: [depguard, errorlint, misspell, nolintlint, revive, unconvert]

  exclusions:
    generated: strict
    # Closing what was only read, printing, and removing leftovers.
    presets: [std-error-handling]

  settings:
    revive:
      rules:
        - name: exported
        - name: package-comments

    # Imports point down:
    #
    #   btree < blobstore, dht < internal/hosting < internal/content, internal/names
    #         < internal/files < fusefs, internal/service < internal/daemon < internal/cli
    #
    # A rule bars its packages from the whole module, except what it allows.
    # Tests may assemble whatever they need.
    depguard:
      rules:
        btree-and-dht:
          list-mode: lax
          files: ["${config-path}/btree/**", "${config-path}/dht/**", "!$test"]
          deny: [{pkg: github.com/ipfsring/ipfsring, desc: the tree and the ring stand alone}]
        vocabulary:
          list-mode: lax
          files: ["${config-path}/internal/api/**", "${config-path}/internal/codec/**", "${config-path}/internal/digest/**", "${config-path}/internal/disk/**", "${config-path}/internal/fault/**", "${config-path}/internal/listing/**", "${config-path}/internal/record/**", "${config-path}/internal/words/**", "!$test"]
          deny: [{pkg: github.com/ipfsring/ipfsring, desc: every layer shares these}]
          allow:
            - github.com/ipfsring/ipfsring/internal/buffers
            - github.com/ipfsring/ipfsring/internal/codec
            - github.com/ipfsring/ipfsring/internal/digest
            - github.com/ipfsring/ipfsring/internal/disk
            - github.com/ipfsring/ipfsring/internal/fault
            - github.com/ipfsring/ipfsring/internal/loops
            - github.com/ipfsring/ipfsring/internal/wire
        blobstore:
          list-mode: lax
          files: ["${config-path}/blobstore/**", "!$test"]
          deny: [{pkg: github.com/ipfsring/ipfsring, desc: a store knows only its own disk}]
          allow:
            - github.com/ipfsring/ipfsring/btree
            - github.com/ipfsring/ipfsring/internal/buffers
            - github.com/ipfsring/ipfsring/internal/codec
            - github.com/ipfsring/ipfsring/internal/digest
            - github.com/ipfsring/ipfsring/internal/disk
            - github.com/ipfsring/ipfsring/internal/fault
            - github.com/ipfsring/ipfsring/internal/loops
        hosting:
          list-mode: lax
          files: ["${config-path}/internal/hosting/**", "${config-path}/internal/seats/**", "!$test"]
          deny: [{pkg: github.com/ipfsring/ipfsring, desc: the ring knows no files and no transport}]
          allow:
            - github.com/ipfsring/ipfsring/blobstore
            - github.com/ipfsring/ipfsring/btree
            - github.com/ipfsring/ipfsring/dht
            - github.com/ipfsring/ipfsring/internal/api
            - github.com/ipfsring/ipfsring/internal/buffers
            - github.com/ipfsring/ipfsring/internal/codec
            - github.com/ipfsring/ipfsring/internal/digest
            - github.com/ipfsring/ipfsring/internal/disk
            - github.com/ipfsring/ipfsring/internal/fault
            - github.com/ipfsring/ipfsring/internal/loops
            - github.com/ipfsring/ipfsring/internal/mountpoint
            - github.com/ipfsring/ipfsring/internal/record
            - github.com/ipfsring/ipfsring/internal/seats
            - github.com/ipfsring/ipfsring/internal/wire
        cluster:
          list-mode: lax
          files: ["${config-path}/internal/cluster/**", "!$test"]
          deny: [{pkg: github.com/ipfsring/ipfsring, desc: the transport only carries the wire's messages}]
          allow:
            - github.com/ipfsring/ipfsring/internal/api
            - github.com/ipfsring/ipfsring/internal/buffers
            - github.com/ipfsring/ipfsring/internal/cluster
            - github.com/ipfsring/ipfsring/internal/fault
            - github.com/ipfsring/ipfsring/internal/loops
            - github.com/ipfsring/ipfsring/internal/wire
        content-and-names:
          list-mode: lax
          files: ["${config-path}/internal/content/**", "${config-path}/internal/names/**", "!$test"]
          deny: [{pkg: github.com/ipfsring/ipfsring, desc: internal/files joins these to the ring}]
          allow:
            - github.com/ipfsring/ipfsring/blobstore
            - github.com/ipfsring/ipfsring/internal/api
            - github.com/ipfsring/ipfsring/internal/buffers
            - github.com/ipfsring/ipfsring/internal/codec
            - github.com/ipfsring/ipfsring/internal/digest
            - github.com/ipfsring/ipfsring/internal/disk
            - github.com/ipfsring/ipfsring/internal/fault
            - github.com/ipfsring/ipfsring/internal/listing
            - github.com/ipfsring/ipfsring/internal/loops
            - github.com/ipfsring/ipfsring/internal/record
            - github.com/ipfsring/ipfsring/internal/words
        files:
          list-mode: lax
          files: ["${config-path}/internal/files/**", "!$test"]
          deny: [{pkg: github.com/ipfsring/ipfsring, desc: files know no door}]
          allow:
            - github.com/ipfsring/ipfsring/dht
            - github.com/ipfsring/ipfsring/internal/api
            - github.com/ipfsring/ipfsring/internal/buffers
            - github.com/ipfsring/ipfsring/internal/codec
            - github.com/ipfsring/ipfsring/internal/content
            - github.com/ipfsring/ipfsring/internal/digest
            - github.com/ipfsring/ipfsring/internal/disk
            - github.com/ipfsring/ipfsring/internal/fault
            - github.com/ipfsring/ipfsring/internal/hosting
            - github.com/ipfsring/ipfsring/internal/listing
            - github.com/ipfsring/ipfsring/internal/loops
            - github.com/ipfsring/ipfsring/internal/names
            - github.com/ipfsring/ipfsring/internal/record
            - github.com/ipfsring/ipfsring/internal/wire
            - github.com/ipfsring/ipfsring/internal/words
        fusefs-and-service:
          list-mode: lax
          files: ["${config-path}/fusefs/**", "${config-path}/internal/service/**", "!$test"]
          deny: [{pkg: github.com/ipfsring/ipfsring, desc: the daemon does the wiring}]
          allow:
            - github.com/ipfsring/ipfsring/dht
            - github.com/ipfsring/ipfsring/internal/api
            - github.com/ipfsring/ipfsring/internal/buffers
            - github.com/ipfsring/ipfsring/internal/content
            - github.com/ipfsring/ipfsring/internal/digest
            - github.com/ipfsring/ipfsring/internal/fault
            - github.com/ipfsring/ipfsring/internal/files
            - github.com/ipfsring/ipfsring/internal/hosting
            - github.com/ipfsring/ipfsring/internal/listing
            - github.com/ipfsring/ipfsring/internal/loops
            - github.com/ipfsring/ipfsring/internal/metrics
            - github.com/ipfsring/ipfsring/internal/mountpoint
            - github.com/ipfsring/ipfsring/internal/names
            - github.com/ipfsring/ipfsring/internal/record
            - github.com/ipfsring/ipfsring/internal/wire
        doors:
          list-mode: lax
          files: ["${config-path}/ctl/**", "${config-path}/internal/control/**", "${config-path}/internal/web/**", "!$test"]
          deny: [{pkg: github.com/ipfsring/ipfsring, desc: a door reaches the ring through internal/api}]
          allow:
            - github.com/ipfsring/ipfsring/internal/api
            - github.com/ipfsring/ipfsring/internal/buffers
            - github.com/ipfsring/ipfsring/internal/control
            - github.com/ipfsring/ipfsring/internal/digest
            - github.com/ipfsring/ipfsring/internal/disk
            - github.com/ipfsring/ipfsring/internal/fault
            - github.com/ipfsring/ipfsring/internal/folder
            - github.com/ipfsring/ipfsring/internal/listing
            - github.com/ipfsring/ipfsring/internal/loops
        daemon:
          files: ["$all", "!${config-path}/internal/cli/**", "!$test"]
          deny:
            - {pkg: github.com/ipfsring/ipfsring/internal/daemon, desc: only internal/cli starts a daemon}
        cli:
          files: ["$all", "!${config-path}/cmd/**", "!${config-path}/internal/manpages/**", "!$test"]
          deny:
            - {pkg: github.com/ipfsring/ipfsring/internal/cli, desc: only main packages use the commands}
