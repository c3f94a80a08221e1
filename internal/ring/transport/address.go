package transport

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/ipfsring/ipfsring/internal/base/fault"
	"github.com/ipfsring/ipfsring/internal/base/lists"
)

// DefaultPort is the gossip port of an address that names none.
const DefaultPort = 7946

// splitAddress reads HOST:PORT, HOST or :PORT.
func splitAddress(address string, defaultPort uint16) (string, uint16, error) {
	address = strings.TrimSpace(address)
	if ip, err := netip.ParseAddr(strings.Trim(address, "[]")); err == nil {
		return ip.String(), defaultPort, nil
	}
	withPort := address
	if !strings.Contains(address, ":") {
		withPort += ":" + strconv.Itoa(int(defaultPort))
	}
	host, digits, err := net.SplitHostPort(withPort)
	// Digits alone are a port that lacks its colon, not a host's name.
	if err != nil || strings.Contains(address, "/") || strings.Trim(address, "0123456789") == "" {
		return "", 0, fault.Invalid.Errorf("%q is not an address; write HOST:PORT, as in 192.168.1.5:%d", address, DefaultPort)
	}
	port, err := strconv.ParseUint(digits, 10, 16)
	if err != nil || port == math.MaxUint16 {
		return "", 0, fault.Invalid.Errorf("the port in %q must be a number up to 65534, since data takes the next one", address)
	}
	return host, uint16(port), nil
}

// resolve returns what an address stands for, the most useful first. An empty
// host gives the wildcard.
func resolve(ctx context.Context, address string, defaultPort uint16) ([]netip.AddrPort, error) {
	host, port, err := splitAddress(address, defaultPort)
	if err != nil {
		return nil, err
	}
	ips, err := net.DefaultResolver.LookupNetIP(ctx, "ip", cmp.Or(host, "0.0.0.0"))
	if err != nil {
		if dnsErr, ok := errors.AsType[*net.DNSError](err); ok {
			err = errors.New(dnsErr.Err)
		}
		return nil, fault.Unreachable.Errorf("cannot resolve %q: %w; check the name, or give an IP address", host, err)
	}
	addresses := lists.Map(ips, func(ip netip.Addr) netip.AddrPort { return netip.AddrPortFrom(ip.Unmap(), port) })
	slices.SortStableFunc(addresses, func(a, b netip.AddrPort) int { return rank(a.Addr()) - rank(b.Addr()) })
	return addresses, nil
}

// rank puts addresses that other computers can use first, and then IPv4.
func rank(ip netip.Addr) int {
	rank := 0
	if !ip.IsGlobalUnicast() {
		rank += 2
	}
	if ip.Is6() {
		rank++
	}
	return rank
}

func dataAddress(gossip netip.AddrPort) netip.AddrPort {
	return netip.AddrPortFrom(gossip.Addr(), gossip.Port()+1)
}

// advertise returns the address that others should use for a host that listens at bound.
func advertise(ctx context.Context, flag string, bound netip.AddrPort) (netip.AddrPort, error) {
	if flag == "" && !bound.Addr().IsUnspecified() {
		return bound, nil
	}
	if flag == "" {
		ip, err := soleAddress(interfaceAddresses())
		return netip.AddrPortFrom(ip, bound.Port()), err
	}
	addresses, err := resolve(ctx, flag, bound.Port())
	if err != nil {
		return netip.AddrPort{}, fmt.Errorf("--advertise: %w", err)
	}
	if first := addresses[0]; first.Addr().IsUnspecified() || first.Port() == 0 {
		return netip.AddrPort{}, fault.Invalid.Errorf("other hosts cannot reach --advertise %q; give one address of this computer", flag)
	}
	return addresses[0], nil
}

// interfaceAddresses lists this computer's addresses by the name of their interface.
func interfaceAddresses() map[string][]netip.Addr {
	found := map[string][]netip.Addr{}
	interfaces, _ := net.Interfaces() // with none, the user is asked for --advertise
	for _, in := range interfaces {
		addresses, err := in.Addrs()
		if err != nil || in.Flags&net.FlagRunning == 0 {
			continue
		}
		for _, address := range addresses {
			if prefix, err := netip.ParsePrefix(address.String()); err == nil {
				found[in.Name] = append(found[in.Name], prefix.Addr())
			}
		}
	}
	return found
}

// soleAddress picks the address that other computers would use, if that is clear.
func soleAddress(interfaces map[string][]netip.Addr) (netip.Addr, error) {
	bridges := []string{"docker", "br-", "veth", "virbr", "cni", "podman", "lxcbr", "lxdbr"}
	var candidates []netip.Addr
	for name, ips := range interfaces {
		if !slices.ContainsFunc(bridges, func(prefix string) bool { return strings.HasPrefix(name, prefix) }) {
			candidates = append(candidates, ips...)
		}
	}
	candidates = slices.DeleteFunc(candidates, func(ip netip.Addr) bool { return !ip.IsGlobalUnicast() })
	if slices.ContainsFunc(candidates, netip.Addr.Is4) {
		candidates = slices.DeleteFunc(candidates, netip.Addr.Is6)
	}
	slices.SortFunc(candidates, netip.Addr.Compare)
	switch len(candidates) {
	case 0:
		return netip.Addr{}, fault.Invalid.Errorf("found no address at which other hosts can reach this one; give --advertise")
	case 1:
		return candidates[0], nil
	}
	return netip.Addr{}, fault.Invalid.Errorf("this computer has several addresses %v; give --advertise with the one that other hosts should use", candidates)
}
