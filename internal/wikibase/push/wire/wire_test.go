package wire

import (
	"bytes"
	"net/http"
	"os"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/test/wikibasetest"
	"github.com/wikisync/wikisync/internal/wikibase/change"
	"github.com/wikisync/wikisync/internal/wikibase/push/entity"
)

func fixture(t testing.TB) []byte {
	text, err := os.ReadFile("../../../../testdata/push/push-1.json")
	require.NoError(t, err)
	return bytes.TrimSpace(text)
}

func TestVersion1(t *testing.T) {
	c := wikibasetest.Edit{
		ID: 41, Entity: "Q13", User: "Zoë", Comment: "Mühle <&>", At: time.Date(2026, 3, 1, 11, 41, 20, 0, time.UTC), Revision: 52, Parent: 17,
		Diff: change.Diff{Labels: []string{"de"}, SiteLinks: map[string]change.SiteLink{"frwiki": {New: "Moulin"}}},
	}.Change()
	version, err := entity.Parse("Q13", 52, []byte(`{"labels":{"de":{"value":"M\u00fchle <&>","language":"de"}},"id":"Q13"}`))
	require.NoError(t, err)
	event := EventOf(c)
	event.State = &version.State
	assert.Equal(t, string(fixture(t)), string(Assemble(Push{Repo: "repowiki"}, [][]byte{Marshal(event)})))

	push, err := ParsePush(fixture(t))
	require.NoError(t, err)
	require.Equal(t, []Event{event}, push.Changes)
	c.Info, c.Diff.Fine = "", true
	assert.Equal(t, c, push.Changes[0].Change())
}

func TestParsePushExplains(t *testing.T) {
	for body, want := range map[string]string{
		`{"version":2,"changes":"new"}`: "upgrade the receiver",
		`{"changes":[]}`:                "no version",
		`<html>`:                        "no push",
		`{"version":1,"changes":[{"id":1,"entity":"Q1' --"}]}`: "an entity such as Q42",
	} {
		_, err := ParsePush([]byte(body))
		assert.ErrorContains(t, err, want)
	}
}

// One such row would otherwise block a subscriber.
func TestNoRowMakesAPushThatIsRefused(t *testing.T) {
	for _, row := range []change.Row{
		{ObjectID: "deleteditem123", Type: "?", Time: "00000000000000", Info: "\xff"},
		{ObjectID: "L1-F1", Time: "99991231235959", Info: `{"metadata":{"rev_id":9223372036854775807,"parent_id":-1,"comment":"\ud800"}}`},
		{ObjectID: "Q1", Time: "00000101000000", Info: `{"compactDiff":"{\"siteLinkChanges\":{\"\":[1]}}"}`},
	} {
		row.ID = 1
		_, err := ParsePush(Assemble(Push{}, [][]byte{Marshal(EventOf(change.Parse(row)))}))
		assert.NoError(t, err, row)
	}
}

func FuzzParsePush(f *testing.F) {
	f.Add(fixture(f))
	f.Fuzz(func(t *testing.T, body []byte) {
		push, err := ParsePush(body)
		for i := 0; err == nil && i < len(push.Changes); i++ {
			require.True(t, entity.ValidID(push.Changes[i].Change().Entity))
		}
	})
}

func check(header http.Header, now time.Time, body string, keys ...string) error {
	signature, err := ReadSignature(header, now)
	if err != nil {
		return err
	}
	return signature.Verify(keys, []byte(body))
}

func TestSignatureCoversBodyTimeAndSequence(t *testing.T) {
	now := time.Unix(1_800_000_000, 0)
	signed := Sign([]string{"key"}, now, 12, []byte("body"))
	with := func(name, value string) http.Header {
		header := signed.Clone()
		header.Set(name, value)
		return header
	}
	require.NoError(t, check(signed, now.Add(Tolerance), "body", "key"))
	assert.ErrorIs(t, check(signed, now, "bodY", "key"), ErrSignature)
	assert.ErrorIs(t, check(signed, now, "body", "other"), ErrSignature)
	assert.ErrorIs(t, check(signed, now, "body"), ErrSignature)
	assert.ErrorIs(t, check(with(SequenceHeader, "13"), now, "body", "key"), ErrSignature)
	assert.ErrorIs(t, check(with(TimestampHeader, "1800000001"), now, "body", "key"), ErrSignature)
	assert.ErrorContains(t, check(with(SignatureHeader, ""), now, "body", "key"), "not signed")
	for _, off := range []time.Duration{Tolerance + time.Second, -Tolerance - time.Second} {
		assert.ErrorContains(t, check(signed, now.Add(off), "body", "key"), "set both clocks")
	}
}

func TestEitherSideCanRotateFirst(t *testing.T) {
	now := time.Now()
	assert.NoError(t, check(Sign([]string{"new", "old"}, now, 1, nil), now, "", "old"))
	assert.NoError(t, check(Sign([]string{"old"}, now, 1, nil), now, "", "new", "old"))
	assert.NoError(t, check(Sign([]string{"new", "old"}, now, 1, nil), now, "", "new"))
}

func TestOpenSSLAgrees(t *testing.T) {
	body := fixture(t)
	header := Sign([]string{"Schlüssel"}, time.Now(), 12, body)
	digest := func(text string, flags ...string) string {
		openssl := exec.Command("openssl", append([]string{"dgst", "-sha256", "-r"}, flags...)...)
		openssl.Stdin = strings.NewReader(text)
		output, err := openssl.Output()
		require.NoError(t, err)
		return strings.Fields(string(output))[0]
	}
	assert.Equal(t, "sha256="+digest(header.Get(TimestampHeader)+".12."+digest(string(body)), "-hmac", "Schlüssel"), header.Get(SignatureHeader))
}
