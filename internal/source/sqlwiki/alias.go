package sqlwiki

import (
	"context"
	"net"
	"slices"
	"strings"
	"sync"
	"time"
)

// aliasLife is how long a name's addresses are trusted, and so how soon a wiki that has moved is followed.
const aliasLife = 30 * time.Second

// aliases resolves host names of the form {wiki}.example. Hundreds of them name one server,
// whose cap on connections they must share.
type aliases struct {
	// lookup is nil for the system's resolver.
	lookup func(ctx context.Context, name string) ([]string, error)

	mu    sync.Mutex
	known map[string]alias
}

type alias struct {
	addresses string
	expires   time.Time
}

// resolve returns a name's addresses with the port, sorted and with commas between them.
// While the resolver fails, the last answer stays in force.
func (a *aliases) resolve(ctx context.Context, name, port string) (string, error) {
	key := net.JoinHostPort(name, port)
	a.mu.Lock()
	last, found := a.known[key]
	a.mu.Unlock()
	if time.Now().Before(last.expires) {
		return last.addresses, nil
	}
	lookup := a.lookup
	if lookup == nil {
		lookup = net.DefaultResolver.LookupHost
	}
	ctx, cancel := context.WithTimeout(ctx, connectTimeout)
	defer cancel()
	if hosts, err := lookup(ctx, name); err == nil {
		for i := range hosts {
			hosts[i] = net.JoinHostPort(hosts[i], port)
		}
		slices.Sort(hosts)
		last.addresses = strings.Join(hosts, ",")
	} else if !found {
		return "", err
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.known == nil {
		a.known = map[string]alias{}
	}
	a.known[key] = alias{addresses: last.addresses, expires: time.Now().Add(aliasLife)}
	return last.addresses, nil
}

// dialAny connects to the first that answers of the addresses that resolve has given.
func dialAny(ctx context.Context, network, addresses string) (conn net.Conn, err error) {
	dialer := net.Dialer{Timeout: connectTimeout / time.Duration(1+strings.Count(addresses, ","))}
	for address := range strings.SplitSeq(addresses, ",") {
		conn, err = dialer.DialContext(ctx, network, address)
		if err == nil {
			break
		}
	}
	return conn, err
}
