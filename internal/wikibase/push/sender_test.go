package push

import (
	"bytes"
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/fsm"
	"github.com/wikisync/wikisync/internal/base/outbound"
	"github.com/wikisync/wikisync/internal/test/pushtest"
	"github.com/wikisync/wikisync/internal/test/wikibasetest"
	"github.com/wikisync/wikisync/internal/wikibase/change"
	"github.com/wikisync/wikisync/internal/wikibase/push/entity"
	"github.com/wikisync/wikisync/internal/wikibase/push/wire"
)

func TestModesAndFilters(t *testing.T) {
	s := newStation(t)
	full, twin, delta, purge, some := newPeer(t), newPeer(t), newPeer(t), newPeer(t), newPeer(t)
	s.repo.Edit("Q1")
	s.repo.Edit("Q1", pushtest.Label("de", "Mühle"))
	s.repo.Edit("P7")
	s.repo.AddRows(change.Row{Type: "nonsense", Time: "20260101000000", ObjectID: "?"})
	s.repo.Redirect("Q2", "Q1")
	s.repo.Edit("Q3")
	last := s.repo.Delete("Q3")
	s.start(full.section("full", "old_secret = before"), twin.section("twin"), delta.section("delta", "mode = delta"), purge.section("purge", "mode = purge"),
		some.section("some", "mode = purge", "entities = Q2, P*"))
	for _, name := range []string{"full", "twin", "delta", "purge", "some"} {
		s.awaitPosition(name, last)
	}

	assert.Equal(t, []string{"1: 1 2 3 5 6 7"}, full.summaries())
	assert.Equal(t, []string{"1: 3 5"}, some.summaries())
	first := full.had("POST")[0]
	signature, err := wire.ReadSignature(first.Header, time.Now())
	require.NoError(t, err)
	assert.NoError(t, signature.Verify([]string{"key-full"}, first.body))
	assert.NoError(t, signature.Verify([]string{"before"}, first.body))
	assert.Equal(t, first.body, twin.had("POST")[0].body)
	assert.EqualValues(t, []int64{3 * 6, 4}, []int64{s.sender().events.built.Load(), s.sender().bodies.built.Load()}, "each change once for each mode, and each body once")

	wholes, deltas := full.events(), delta.events()
	var statuses []string
	for i, e := range wholes {
		statuses = append(statuses, e.State.Status+e.State.Target)
		assert.Nil(t, purge.events()[i].State)
	}
	assert.Equal(t, []string{"present", "present", "present", "redirectQ1", "deleted", "deleted"}, statuses)
	assert.Equal(t, entity.Hash(wholes[1].State.Data), wholes[1].State.Hash)
	assert.Equal(t, wholes[0], deltas[0], "a new entity comes whole")
	assert.Equal(t, entity.State{Status: entity.Present, Revision: 2, Base: 1, Hash: wholes[1].State.Hash,
		Patch: []byte(`[{"op":"add","path":"/labels/de","value":{"language":"de","value":"Mühle"}}]`)}, *deltas[1].State)
	assert.Equal(t, Totals{1, 6, uint64(len(first.body))}, s.sender().named("full").record().Progress.Sent)
}

// In a merge, Wikibase gives both rows the revision of the last edit.
func TestARowWithAnotherEntitysRevision(t *testing.T) {
	s, p := newStation(t), newPeer(t)
	s.repo.Silent = true
	s.repo.Edit("Q1")
	s.repo.Edit("Q2")
	s.repo.Exec("INSERT INTO {page} (page_namespace, page_title, page_latest, page_len) VALUES (2, 'Q1', 99, 0)")
	s.repo.Add(wikibasetest.Edit{Entity: "Q1", Revision: 2})
	require.NoError(t, s.configure(p.section("a", "mode = delta")).Once(t.Context()))
	state := p.events()[0].State
	assert.EqualValues(t, 1, state.Revision)
	assert.JSONEq(t, pushtest.NewItem("Q1", 5).Text(), string(state.Data))
}

func TestTextsInAnExternalStore(t *testing.T) {
	s, without, with := newStation(t), newPeer(t), newPeer(t)
	s.repo.Edit("Q1")
	s.repo.Redirect("Q2", "Q1")
	s.repo.Exec("UPDATE {text} SET old_flags = 'utf-8,external', old_text = 'DB://cluster1/1'")
	require.NoError(t, s.configure(without.section("without")).Once(t.Context()))
	assert.Nil(t, without.events()[0].State)

	special := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.RequestURI() == "/Q1.json?revision=1" || r.URL.RequestURI() == "/Q2.json" {
			fmt.Fprint(w, `{"entities":{"Q1":{"id":"Q1","lastrevid":1,"title":"Item:Q1"}}}`)
		} else {
			w.WriteHeader(http.StatusBadRequest)
		}
	}))
	defer special.Close()
	require.NoError(t, s.configure("[push]\nentity_data_url = "+special.URL, with.section("with")).Once(t.Context()))
	assert.Equal(t, `{"id":"Q1"}`, string(with.events()[0].State.Data))
	assert.Equal(t, entity.State{Status: entity.Redirect, Revision: 2, Target: "Q1"}, *with.events()[1].State)
}

func TestALateCommitIsPushed(t *testing.T) {
	s, p := newStation(t), newPeer(t)
	_, end := s.repo.Begin(wikibasetest.Edit{Entity: "Q1"})
	s.repo.Edit("Q2")
	s.start(p.section("a", "mode = purge"))
	s.awaitPosition("a", 2)
	end(true)
	s.await("the late change", func() bool { return len(p.summaries()) == 2 })
	assert.Equal(t, []string{"1: 2", "2: 1"}, p.summaries())
}

func TestANumberKeepsItsChangesAcrossRetriesAndRestarts(t *testing.T) {
	s, p := newStation(t), newPeer(t)
	p.answerWith(func(w http.ResponseWriter, _ call) { wire.Reply(w, 503, wire.Answer{Error: "no\ndatabase"}) })
	s.repo.Edit("Q1")
	s.repo.Edit("Q2")
	sections := []string{"[push]\nbatch_size = 3", p.section("a")}
	s.start(sections...)
	c := s.awaitCondition("a", ReasonUndelivered)
	assert.Equal(t, "cannot deliver to "+p.url+`: it answers 503 Service Unavailable: "no\ndatabase"`, c.Message)
	for range 4 {
		s.repo.Edit("Q1", pushtest.Statement("P1", "more"))
	}
	statuses, err := s.configure(sections...).Inspect(t.Context())
	require.NoError(t, err)
	assert.EqualValues(t, 6, statuses[0].Pending)
	require.ErrorContains(t, s.sender().Once(t.Context()), "could not push to a")

	s.start(sections...)
	p.answerWith(nil)
	s.awaitPosition("a", 6)
	assert.Equal(t, []string{"1: 1 2", "2: 3 4 5", "3: 6"}, p.summaries())
	assert.Nil(t, s.sender().Statuses()[0].Condition)
}

func TestRetryAfterOutlastsARestart(t *testing.T) {
	s, p := newStation(t), newPeer(t)
	p.answerWith(withStatus(429, http.Header{"Retry-After": {"2"}}))
	s.repo.Edit("Q1")
	s.start(p.section("a"))
	s.awaitCondition("a", ReasonUndelivered)
	p.answerWith(nil)
	s.start(p.section("a"))
	s.awaitPosition("a", 1)
	calls := p.had("POST")
	assert.GreaterOrEqual(t, calls[1].at.Sub(calls[0].at), 2*time.Second)
}

func TestRedirectsAreFailures(t *testing.T) {
	s, p, elsewhere := newStation(t), newPeer(t), newPeer(t)
	p.answerWith(withStatus(307, http.Header{"Location": {elsewhere.url}}))
	s.repo.Edit("Q1")
	require.ErrorContains(t, s.configure(p.section("a")).Once(t.Context()), "307")
	assert.Empty(t, elsewhere.had("POST"))
}

func TestAReceiverThatIsAhead(t *testing.T) {
	s, ahead, same := newStation(t), newPeer(t), newPeer(t)
	ahead.answerWith(func(w http.ResponseWriter, c call) {
		if c.Header.Get(wire.SequenceHeader) != "8" {
			wire.Reply(w, 409, wire.Answer{Sequence: 7})
		}
	})
	same.answerWith(func(w http.ResponseWriter, c call) {
		wire.Reply(w, 409, wire.Answer{Sequence: 1, Hash: entity.Hash(c.body)})
	})
	s.repo.Edit("Q1")
	require.NoError(t, s.configure(ahead.section("ahead"), same.section("same")).Once(t.Context()))
	assert.Equal(t, []string{"1: 1", "8: 1"}, ahead.summaries())
	assert.Len(t, same.had("POST"), 1)
}

func TestPushesShrinkToWhatIsTaken(t *testing.T) {
	s, p := newStation(t), newPeer(t)
	var taken []wire.Event
	p.answerWith(func(w http.ResponseWriter, c call) {
		if len(c.body) > 10_000 {
			w.WriteHeader(http.StatusRequestEntityTooLarge)
		} else {
			taken = append(taken, c.push(t).Changes...)
		}
	})
	for i := range 12 {
		s.repo.Edit(fmt.Sprint("Q", i+1), pushtest.Label("en", strings.Repeat("x", 20_000*(i%11/10))))
	}
	require.NoError(t, s.configure(p.section("a")).Once(t.Context()))
	require.Len(t, taken, 12)
	for i, e := range taken {
		assert.EqualValues(t, i+1, e.ID)
		assert.Equal(t, i == 10, e.State == nil, "only the huge entity is left to be fetched")
	}
}

// prune deletes what no hold at that time protects.
func (s *station) prune(now time.Time) {
	holds, err := s.sender().repo.Holds(s.t.Context(), now)
	require.NoError(s.t, err)
	_, err = s.sender().repo.Delete(s.t.Context(), 1<<31, now.Add(time.Minute), func(id uint64) (wanted bool) {
		for _, hold := range holds {
			wanted = wanted || hold.Position.Wants(id)
		}
		return wanted
	})
	require.NoError(s.t, err)
}

func TestADeadSubscriberDelaysNobodyAndHoldsPruningForAWhile(t *testing.T) {
	s, hanging, dead, alive := newStation(t), newPeer(t), newPeer(t), newPeer(t)
	hanging.answerWith(func(_ http.ResponseWriter, c call) { <-c.Context().Done() })
	dead.answerWith(withStatus(500, nil))
	sections := []string{"[push]\nhold = 1h", dead.section("dead"), alive.section("alive")}
	s.repo.Edit("Q1")
	s.start(append(sections, hanging.section("hanging"))...)
	s.awaitCondition("dead", ReasonUndelivered)
	s.awaitPosition("alive", 1)
	s.awaitPosition("alive", s.repo.Edit("Q2"))
	s.stop()
	require.NoError(t, s.sender().repo.Release(t.Context(), "subscriber:hanging"))

	waiting := s.sender().named("dead").record().Progress.Waiting
	require.Error(t, s.configure(sections...).Once(t.Context()))
	s.prune(waiting.Add(time.Hour - time.Millisecond))
	require.Equal(t, 2, s.repo.Number("SELECT COUNT(*) FROM {wb_changes}"))
	s.prune(waiting.Add(time.Hour))
	require.Zero(t, s.repo.Number("SELECT COUNT(*) FROM {wb_changes}"), "neither a restart nor a retry extends the hold")

	dead.answerWith(nil)
	s.start(sections...)
	s.await("the reset", func() bool { return len(dead.summaries()) == 2 })
	s.awaitPosition("dead", s.repo.Edit("Q3"))
	s.awaitPosition("alive", 3)
	assert.Equal(t, []string{"1: 1", "2: reset", "3: 3"}, dead.summaries())
	assert.Equal(t, []string{"1: 1", "2: 2", "3: 3"}, alive.summaries())
	assert.Contains(t, fmt.Sprint(s.sender().History("dead")), "the changes up to 2 have been pruned")
}

func TestIDsThatStartOver(t *testing.T) {
	s, p := newStation(t), newPeer(t)
	s.repo.Edit("Q1")
	s.repo.Edit("Q2")
	require.NoError(t, s.configure(p.section("a")).Once(t.Context()))
	s.prune(time.Now())
	s.repo.Exec("TRUNCATE {wb_changes}")
	s.repo.Edit("Q3")
	require.NoError(t, s.configure(p.section("a")).Once(t.Context()))
	s.repo.Edit("Q4")
	s.repo.Edit("Q5")
	require.NoError(t, s.configure(p.section("a")).Once(t.Context()))
	assert.Equal(t, []string{"1: 1 2", "2: reset 1", "3: 2 3"}, p.summaries())
}

func TestSteering(t *testing.T) {
	s, p, other := newStation(t), newPeer(t), newPeer(t)
	s.start(p.section("a"), other.section("other"))
	require.NoError(t, s.sender().Steer(t.Context(), "a", fsm.Pause))
	s.awaitPosition("other", s.repo.Edit("Q1"))
	assert.Empty(t, p.summaries())
	assert.Equal(t, fsm.ReasonPaused, s.sender().Statuses()[0].Condition.Reason)
	require.NoError(t, s.sender().Steer(t.Context(), "a", fsm.Resume))
	s.awaitPosition("a", 1)
	require.NoError(t, s.sender().Steer(t.Context(), "a", fsm.Resync))
	s.await("the reset", func() bool { return len(p.summaries()) == 2 })
	assert.Equal(t, []string{"1: 1", "2: reset"}, p.summaries())
}

func TestEntitiesAreOnlyForSubscribers(t *testing.T) {
	s := newStation(t)
	s.repo.Edit("Q1")
	s.configure(newPeer(t).section("a"))
	ask := func(key string, sequence uint64, body string) (int, string) {
		response, err := outbound.Do(t.Context(), outbound.Direct, "POST", s.url+"/entities", wire.Sign([]string{key}, time.Now(), sequence, []byte(body)), []byte(body))
		require.NoError(t, err)
		defer response.Body.Close()
		return response.StatusCode, string(outbound.Read(response, 1<<20))
	}
	code, answer := ask("key-a", 0, `{"ids":["Q1","Q2"]}`)
	assert.Equal(t, 200, code)
	assert.Regexp(t, `^{"entities":{"Q1":{"status":"present","revision":1,.*,"Q2":{"status":"deleted"}}}\n$`, answer)
	code, _ = ask("guess", 0, `{"ids":["Q1"]}`)
	assert.Equal(t, 401, code)
	code, _ = ask("key-a", 0, `{"ids":["Berlin"]}`)
	assert.Equal(t, 400, code)
}

func TestRecordOfFormat1(t *testing.T) {
	text, err := os.ReadFile("../../../testdata/push/subscriber-1.json")
	require.NoError(t, err)
	r, err := parseRecord("a", text)
	require.NoError(t, err)
	assert.True(t, r.Progress.Position.Wants(38))
	assert.Equal(t, "s3cret", string(r.Subscription.Secret))
	again, err := json.Marshal(r)
	require.NoError(t, err)
	assert.JSONEq(t, string(text), string(again))

	_, err = parseRecord("a", bytes.Replace(text, []byte(`"format":1`), []byte(`"format":2`), 1))
	assert.ErrorContains(t, err, "has format 2, and this release reads format 1")
}

func TestAFailedBuildIsTakenOverByThoseWhoWaited(t *testing.T) {
	var m memo[int]
	building, fail, failed := make(chan struct{}), make(chan struct{}), make(chan error)
	go func() {
		_, err := m.one(t.Context(), 1, func() ([]byte, error) {
			close(building)
			<-fail
			return nil, assert.AnError
		})
		failed <- err
	}()
	<-building
	texts, err := m.get(t.Context(), []int{1, 2}, func(missing []int) ([][]byte, error) {
		if missing[0] == 1 {
			close(fail)
		}
		return [][]byte{fmt.Append(nil, missing)}, nil
	})
	require.NoError(t, err)
	assert.Equal(t, [][]byte{[]byte("[0]"), []byte("[1]")}, texts)
	assert.ErrorIs(t, <-failed, assert.AnError)
}
