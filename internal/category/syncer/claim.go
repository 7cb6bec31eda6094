package syncer

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/wikisync/wikisync/internal/base/trouble"
	"github.com/wikisync/wikisync/internal/graphserv/client"
	"github.com/wikisync/wikisync/internal/state"
)

// readGraph returns the graph's stamp, which is nil if it has none, and its number of arcs.
func (s *step) readGraph(ctx context.Context) (*stamp, int64, error) {
	info, err := s.Graph.Info(ctx)
	if err != nil {
		return nil, 0, err
	}
	s.ownServer = info.Extended
	found, err := parseStamp(info.Meta[stampVariable])
	return found, info.Arcs, err
}

// checkStamp begins every step that may write: the graph must be as we left it, and ours.
func (s *step) checkStamp(ctx context.Context) error {
	found, arcs, err := s.readGraph(ctx)
	if errors.Is(err, client.ErrNoGraph) {
		return divergedError("the graph is gone")
	}
	if err != nil {
		return err
	}
	if err := s.otherClaim(found); err != nil {
		return divergedError(err.Error())
	}
	if why := s.divergence(found, arcs); why != "" {
		return divergedError(why)
	}
	if found.serial != s.progress.Serial && s.progress.Audit.Running {
		s.progress.Tally.Unsure = true
	}
	if found.serial != s.progress.Serial {
		s.excuseUnsavedLoss(arcs)
	}
	s.progress.Serial = found.serial
	s.progress.Arcs = arcs
	if found.least != found.most {
		return s.restamp(ctx) // a write was cut short, and its step is about to be repeated
	}
	if s.owns(found) {
		s.leaseEnd = found.leaseEnd
	}
	return s.keepLease(ctx)
}

func (s *Syncer) owns(found *stamp) bool {
	return found.store == s.Store.ID() && found.owner == fitStamp(s.Owner)
}

// otherClaim refuses a graph that holds another wiki, or that another daemon is keeping.
func (s *step) otherClaim(found *stamp) error {
	if found == nil {
		return nil
	}
	// With our folder's name on a stamp that we know nothing of, the folder was emptied: we have its lock.
	wasEmptied := found.owner == fitStamp(s.Owner) && s.progress.Generation == ""
	return found.refuse(s.Key, s.owns(found) || wasEmptied)
}

// CheckClaim fails if a daemon of that owner would be refused the graph.
func CheckClaim(info client.Info, key state.Key, owner string) error {
	found, err := parseStamp(info.Meta[stampVariable])
	if found == nil {
		return err
	}
	return found.refuse(key, found.owner == fitStamp(owner))
}

// refuse returns why a graph with this stamp may not be written for a key, or nil. Ours says that we hold its lease.
func (s *stamp) refuse(key state.Key, ours bool) error {
	if s.wiki != fitStamp(key.Wiki) {
		return trouble.Errorf(trouble.GraphInUse, "the graph %s holds the wiki %s, not %s; "+
			"give each wiki a graph of its own, or take this one with `wikisync import --force`",
			key.Graph, s.wiki, key.Wiki)
	}
	if !ours && time.Now().Before(s.leaseEnd) {
		return trouble.Errorf(trouble.GraphInUse,
			"the graph %s is being kept by another wikisync, %s; stop that one, or use another graph",
			key.Graph, s.owner)
	}
	return nil
}

// divergence says why the graph cannot be trusted to be what our progress describes, or "".
func (s *step) divergence(found *stamp, arcs int64) string {
	switch {
	case found == nil:
		return "the graph has no stamp: it is new, its server was restarted, or another tool loaded it"
	case s.progress.Generation == "":
		return "the state folder has no record of this graph"
	case found.generation != s.progress.Generation || found.loading != s.progress.Import.Running:
		return "the graph is not the one that the state folder describes"
	case found.namespaces != describeNamespaces(s.Namespaces):
		return "the namespaces setting has changed"
	case found.serial < s.progress.Serial:
		return "the graph has gone back to an earlier state"
	case !found.loading && (arcs < found.least || arcs > found.most):
		return fmt.Sprintf("another client has changed the graph: it has %d arcs instead of %d", arcs, found.most)
	}
	return ""
}

// keepLease renews the lease if it is time to.
func (s *step) keepLease(ctx context.Context) error {
	if time.Now().Before(s.renewalTime()) {
		return nil
	}
	return s.writeStamp(ctx, s.progress.Arcs, s.progress.Arcs)
}

func (s *step) renewalTime() time.Time { return s.leaseEnd.Add(-s.lease() / 2) }

// restamp marks the graph as a new version with exactly the arcs that the progress counts.
func (s *step) restamp(ctx context.Context) error {
	s.progress.Serial++
	return s.writeStamp(ctx, s.progress.Arcs, s.progress.Arcs)
}

func (s *step) writeStamp(ctx context.Context, least, most int64) error {
	saved, _ := s.Store.Wiki(s.Key)
	cursor, _ := saved.Progress.Cursor.Numbers()
	s.leaseEnd = time.Now().Add(s.lease()).Truncate(time.Second)
	next := stamp{
		wiki:       fitStamp(s.Key.Wiki),
		namespaces: describeNamespaces(s.Namespaces),
		generation: s.progress.Generation,
		serial:     s.progress.Serial,
		least:      least,
		most:       most,
		loading:    s.progress.Import.Running,
		cursor:     cursor,
		store:      s.Store.ID(),
		owner:      fitStamp(s.Owner),
		leaseEnd:   s.leaseEnd,
	}
	return s.Graph.SetMeta(ctx, stampVariable, next.String())
}

// Release ends our lease on the graph, if we have one, so that another daemon need not wait for it.
func (s *Syncer) Release(ctx context.Context) error {
	found, _, err := s.begin().readGraph(ctx)
	if err != nil {
		return err
	}
	if found == nil || !s.owns(found) || found.wiki != fitStamp(s.Key.Wiki) {
		return nil
	}
	found.leaseEnd = time.Unix(0, 0)
	return s.Graph.SetMeta(ctx, stampVariable, found.String())
}
