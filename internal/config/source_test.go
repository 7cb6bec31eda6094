package config

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/source/api"
)

func TestChoiceOfSource(t *testing.T) {
	const url, contact = "https://wiki.example/wiki/A", "me@example.org"
	resolve := func(own string, origin Origin) (Wiki, error) {
		c, err := parse("test.ini", "[mysql]\nuser = db\npassword = dbsecret\n[sync]\ncontact = "+contact+"\n[wiki.w]\n"+own)
		if err != nil {
			return Wiki{}, err
		}
		return c.Wiki("w", origin)
	}
	w, err := resolve("url = "+url, Origin{})
	require.NoError(t, err)
	assert.Equal(t, FromAPI, w.Source)
	assert.Equal(t, api.Site{URL: url, Contact: contact}, w.API, "the account of [mysql] must stay out")
	assert.Equal(t, api.PassDelay, w.PassDelay)
	require.ErrorContains(t, w.NeedDatabase(), "set database in [wiki.w]")

	w, err = resolve("url = "+url+"\nuser = Me@sync\npassword = botsecret\nrequests_per_minute = 60\npass_delay = 1s",
		Origin{URL: "http://wiki.example/w/api.php", Contact: "other"})
	require.NoError(t, err)
	assert.Equal(t, api.Site{URL: url, Contact: "other", User: "Me@sync", Password: "botsecret", RequestsPerMinute: 60}, w.API)
	assert.Equal(t, time.Second, w.PassDelay)
	assert.NotContains(t, fmt.Sprintf("%+v", w), "botsecret")

	for own, origin := range map[string]Origin{
		"url = " + url + "\ndatabase = d\nuser = Me@db\npassword = p": {},
		"user = Me@db\npassword = p":                                  {URL: url},
	} {
		w, err = resolve(own, origin)
		require.NoError(t, err)
		assert.Equal(t, FromDatabase, w.Source)
		assert.Equal(t, api.Site{URL: url, Contact: contact}, w.API)
	}

	for own, want := range map[string]string{
		"url = wiki.example":                          "such as https://",
		"url = https://me:pw@wiki.example/":           "must not hold credentials",
		"url = " + url + "\nuser = db\npassword = p":  "Name@botname",
		"url = " + url + "\nuser = Me@sync":           "set both",
		"url = " + url + "\nrequests_per_minute = 29": "from 30 up",
		"url = https://other.example/":                "the url of another wiki",
	} {
		_, err := resolve(own, Origin{URL: url})
		assert.ErrorContains(t, err, want)
	}
}

func TestNameOfURL(t *testing.T) {
	for want, urls := range map[string][]string{
		"wiki.example": {
			"https://Wiki.example", "http://wiki.example/wiki/A/b", "https://wiki.example/w/api.php",
			"https://wiki.example/index.php/A/b?c=d/e", "https://wiki.example/Main_Page",
		},
		"wiki.example-de": {"https://wiki.example/de/wiki/A", "https://wiki.example/de/api.php", "https://wiki.example/de/"},
		"127.0.0.1-8000":  {"http://127.0.0.1:8000/"},
	} {
		for _, url := range urls {
			assert.Equal(t, want, NameOfURL(url), url)
		}
	}
}

func TestAContactIsAskedFor(t *testing.T) {
	c, err := parse("", "")
	require.NoError(t, err)
	_, err = c.Wiki("w", Origin{URL: "https://wiki.example/"})
	require.ErrorContains(t, err, "--contact")
}
