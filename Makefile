# docs/install.md describes these targets.

# Where Go's own instructions put it, and where Debian keeps ip and nft.
export PATH := $(PATH):/usr/local/go/bin:/usr/sbin:/sbin

VERSION  ?= $(shell packaging/version)
ARCHES   ?= amd64 arm64 arm
BENCH    ?= .
FUZZTIME ?= 30s

BUILD := build -trimpath -ldflags '-s -w -X github.com/ipfsring/ipfsring/internal/cli.version=$(VERSION)'
NEED  := .ci/need

LINTER_VERSION := v2.15.0
LINTER         := bin/golangci-lint-$(LINTER_VERSION)/golangci-lint

.PHONY: build build-amd64 build-arm64 build-arm run stop test lint soak fuzz bench dist clean go

build: go
	CGO_ENABLED=0 go $(BUILD) -o bin/ipfsring ./cmd/ipfsring

run: build
	@$(NEED) fusermount3
	@if bin/ipfsring ctl --data .data status >/dev/null 2>&1; then \
		echo 'The ring is already running.'; \
	else \
		bin/ipfsring mount ring --data .data --background; \
	fi
	@printf '%s\n' '' 'Try:' \
		'  cp go.mod ring/' \
		'  ls ring' \
		'  cat ring/$(firstword $(shell sha1sum go.mod))' \
		'  bin/ipfsring ctl --data .data trace $(firstword $(shell sha1sum go.mod))' \
		'  bin/ipfsring ctl --data .data machine list' \
		'' 'Stop it with: make stop'

stop:
	@if findmnt -t fuse.ipfsring --mountpoint '$(CURDIR)/ring' >/dev/null; then bin/ipfsring unmount ring; fi

# Two packages at a time: several of them start whole rings of daemons.
test: go
	@$(NEED) fusermount3 rsync getfattr git unzip curl chromium gcc setpriv perl
	CGO_ENABLED=1 go test -race -p 2 -timeout 45m ./...

lint: go $(LINTER)
	@.ci/formatted
	@.ci/generated
	go vet ./...
	go vet -tags soak ./...
	packaging/go-arm vet -trimpath -tags soak ./...
	$(LINTER) run --allow-parallel-runners ./...

$(LINTER): | go
	GOBIN='$(CURDIR)/$(@D)' go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(LINTER_VERSION)

soak: go
	@$(NEED) fusermount3 rsync getfattr git unzip curl setpriv ip nft
	go test -tags soak -run Soak -v -p 1 -timeout 90m ./...

fuzz: go
	@.ci/fuzz '$(FUZZTIME)'

bench: go
	@$(NEED) fusermount3
	go test -run '^$$' -bench '$(value BENCH)' -benchtime 1x -p 1 -timeout 4h ./test ./btree ./internal/ring/placement

dist: build $(ARCHES:%=build-%)
	@$(NEED) dpkg-deb
	rm -rf dist
	packaging/dist '$(VERSION)' $(ARCHES)

build-amd64 build-arm64: build-%: go
	GOOS=linux GOARCH=$* CGO_ENABLED=0 go $(BUILD) -o bin/$*/ipfsring ./cmd/ipfsring

build-arm: go
	packaging/go-arm $(BUILD) -o bin/arm/ipfsring ./cmd/ipfsring

# The files in .data are the user's, so they stay.
clean: stop
	rm -rf bin dist

go:
	@$(NEED) go
