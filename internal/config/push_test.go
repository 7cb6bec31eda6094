package config

import (
	"bytes"
	"fmt"
	"log/slog"
	"net/netip"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/wikibase/options"
)

const withRepo = "[wikibase]\nrepo = data\n"

func TestPushKeys(t *testing.T) {
	c := mustLoad(t, withRepo+`
[push]
websub = yes
allow_callbacks = 127.0.0.1/8, ::1
public_url = https://sync.example/
hold = 1d
[subscriber.tool]
url = https://tool.example/push?token=hidden
secret = hidden;#1 ; a comment
old_secret = hidden2
entities = q42, P*
[subscriber.en]
url = https://en.example/api.php
user = Bot@purge
password = hidden3
[wiki.en]
site_id = enwiki
[receive]
wikis = en, de
secret = hidden4
sender_url = https://me:hidden@sync.example/
entity_cache = Off
max_push_mb = 2
`)
	want := defaultPush()
	want.WebSub, want.PublicURL, want.Hold = true, "https://sync.example", 24*time.Hour
	want.AllowCallbacks = []netip.Prefix{netip.MustParsePrefix("127.0.0.0/8"), netip.MustParsePrefix("::1/128")}
	want.Subscribers = []options.Subscriber{
		{Name: "tool", URL: "https://tool.example/push?token=hidden", Mode: options.PushFull, Secrets: options.Secrets{Current: "hidden;#1", Old: "hidden2"}, Entities: []string{"Q42", "P*"}, MaxEntities: 1_000_000, MaxLag: 5},
		{Name: "en", URL: "https://en.example/api.php", Mode: options.PushPurge, User: "Bot@purge", Password: "hidden3", SiteID: "enwiki", MaxEntities: 1_000_000, MaxLag: 5},
	}
	assert.Equal(t, want, c.Push)
	receive := defaultReceive()
	receive.Wikis, receive.Secrets.Current, receive.SenderURL = []string{"en", "de"}, "hidden4", "https://me:hidden@sync.example"
	receive.EntityCache, receive.MaxPushBytes = options.CacheOff, 2<<20
	assert.Equal(t, receive, c.Receive)

	var shown bytes.Buffer
	fmt.Fprintf(&shown, "%v %+v %#v", c, c.Push, c.Receive)
	slog.New(slog.NewJSONHandler(&shown, nil)).Info("", "config", c, "secret", c.Receive.Secrets.Current)
	assert.NotContains(t, shown.String(), "hidden")
}

func TestBadPushSettings(t *testing.T) {
	const tool = "[subscriber.tool]\nurl = http://tool.example\n"
	for text, want := range map[string]string{
		tool + "secret = hidden":                                  "name their wiki as repo in [wikibase]",
		"[push]\nwebsub = true":                                   "name their wiki as repo in [wikibase]",
		withRepo + "[push]\nwebsub = true\n[http]\nlisten =":      "set [http] listen",
		withRepo + tool:                                           "has no secret",
		withRepo + tool + "secret =\nhidden = 1":                  "unknown key in [subscriber.tool]",
		withRepo + tool + "secret = hidden\nmode = diff":          "use full, delta or purge",
		withRepo + tool + "secret = hidden\nentities = Q1 Berlin": "such as Q42",
		withRepo + tool + "secret = hidden\nwiki = en":            "give user and password",
		withRepo + tool + "password = hidden":                     "both user and password",
		withRepo + tool + "user = a\npassword = b\nmode = full":   "set mode = purge",
		withRepo + "[subscriber.tool]\nsecret = hidden":           "has no url",
		withRepo + "[subscriber.tool]\nurl = ftp://hidden":        "use an address such as",
		withRepo + "[subscriber]":                                 "write [subscriber.NAME]",
		withRepo + "[subscriber.websub:1]":                        "write [subscriber.NAME]",
		withRepo + "[subscribers.tool]":                           "did you mean [subscriber.NAME]?",
		"[push]\nallow_callbacks = localhost":                     "such as 127.0.0.0/8",
		"[push]\nmax_lease = 0":                                   "at least 1s",
		"[receive]\nentity_cache = a, b":                          "use own, off, or the name",
	} {
		_, err := parse("test.ini", text)
		require.ErrorContains(t, err, want, text)
		assert.NotContains(t, err.Error(), "hidden")
	}
}
