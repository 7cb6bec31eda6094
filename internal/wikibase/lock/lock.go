// Package lock keeps two dispatchers off one client, through MySQL's named locks or through Redis.
// Each call takes one round trip however many locks it names, and none waits for a lock.
package lock

import (
	"context"
	"crypto/sha1"
	"fmt"
	"time"

	"github.com/wikisync/wikisync/internal/source/sqlwiki"
)

const (
	// Lifetime is how long the locks of an instance that has fallen silent last.
	Lifetime = 10 * time.Second
	// maxName is MySQL's limit.
	maxName = 64
)

// Locks are one instance's locks. The session, on the repo, must be the same for as long as any
// is held. An implementation is not safe for concurrent use.
type Locks interface {
	// Begin is for the start of a session.
	Begin(ctx context.Context, session sqlwiki.Runner) error
	// Take returns which of the locks it has got. None may be held already.
	Take(ctx context.Context, session sqlwiki.Runner, names []string) ([]bool, error)
	// Keep returns which of the locks are still held, and makes them last another [Lifetime].
	Keep(ctx context.Context, session sqlwiki.Runner, names []string) ([]bool, error)
	// Free lets go of those that are held.
	Free(ctx context.Context, session sqlwiki.Runner, names []string) error
	// Drop is for the end of the session. It lets go of the locks as far as it can, and of any
	// connection of its own.
	Drop(names []string)
}

// Name returns the name that Wikibase's dispatchChanges.php gives a client's lock.
func Name(repoWikiID, site string) string {
	name := "Wikibase." + repoWikiID + ".dispatchChanges." + site
	if len(name) > maxName {
		return fmt.Sprintf("%x", sha1.Sum([]byte(name)))
	}
	return name
}
