package push

import (
	"fmt"
	"net/http"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/test/pushtest"
	"github.com/wikisync/wikisync/internal/test/wikibasetest"
	"github.com/wikisync/wikisync/internal/wikibase/change"
)

func (s *station) saveSecret(id string) {
	s.repo.Save(wikibasetest.Edit{Entity: id, User: "Secret name", Comment: "secret words"}, pushtest.NewItem(id, 1).Text())
}

// hidden returns the revisions that the peer has been told to hide.
func (p *peer) hidden() (revisions []uint64) {
	for _, c := range p.had(http.MethodPost) {
		for _, hiding := range c.push(p.t).Hidden {
			revisions = append(revisions, hiding.Revision)
		}
	}
	return revisions
}

func TestARetryLacksWhatWasHiddenMeanwhile(t *testing.T) {
	s, p := newStation(t), newPeer(t)
	p.answerWith(withStatus(http.StatusBadGateway, nil))
	s.saveSecret("Q1")
	s.start(p.section("a"))
	s.awaitCondition("a", ReasonUndelivered)
	s.repo.Hide(1, change.HiddenComment|change.HiddenUser)
	s.await("a retry without it", func() bool {
		events := p.events()
		return events[len(events)-1].Hidden != 0
	})
	calls := p.had(http.MethodPost)
	assert.NotRegexp(t, "(?i)secret", string(calls[len(calls)-1].body))
	assert.Equal(t, []string{"1: 1"}, p.summaries())
}

func TestHidingsAreToldOnceAndTakeTurnsWithChanges(t *testing.T) {
	s, p := newStation(t), newPeer(t)
	s.saveSecret("Q1")
	s.saveSecret("P1")
	section := p.section("a", "entities = Q*")
	require.NoError(t, s.configure(section).Once(t.Context()))

	s.repo.Hide(1, change.HiddenComment)
	s.repo.Hide(2, change.HiddenComment)
	for i := range maxHidings {
		s.repo.Exec("INSERT INTO {revision} (rev_id, rev_page, rev_deleted) VALUES (?, 1, 4)", 100+i)
	}
	s.repo.Edit("Q2")
	for range 2 {
		require.NoError(t, s.configure(section).Once(t.Context()))
		assert.Equal(t, []string{"1: 1", "2:", "3: 3", "4:"}, p.summaries())
		assert.Len(t, p.hidden(), maxHidings+1)
	}
}

func TestChangesGoOnWhileAReceiverMayNotHide(t *testing.T) {
	s, p := newStation(t), newPeer(t)
	s.saveSecret("Q1")
	s.repo.Hide(1, change.HiddenComment)
	p.answerWith(func(w http.ResponseWriter, c call) {
		if len(c.push(t).Hidden) > 0 {
			w.WriteHeader(http.StatusForbidden)
			fmt.Fprint(w, `{"error":"grant UPDATE"}`)
		}
	})
	require.NoError(t, s.configure(p.section("a")).Once(t.Context()))
	assert.Equal(t, []string{"1:", "1: 1"}, p.summaries())
	assert.Contains(t, fmt.Sprint(s.sender().History("a")), "grant UPDATE")

	p.answerWith(nil)
	require.NoError(t, s.configure(p.section("a")).Once(t.Context()))
	assert.Equal(t, []uint64{1, 1}, p.hidden(), "the hiding was kept")
}
