package config

import (
	"encoding/json"
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/wiki/titles"
)

// namedWiki resolves a wiki beside a tiny MediaWiki, in which the language xx-yy falls back on xx.
func namedWiki(t *testing.T, php string) (*Config, Wiki) {
	t.Setenv("MW_INSTALL_PATH", "")
	c := mustLoad(t, "[wiki.w]\nlocal_settings = LocalSettings.php", "LocalSettings.php", plainSettings+php,
		"includes/Defines.php", `<?php define( 'MW_VERSION', '1.43.1' );`,
		"languages/messages/MessagesEn.php", `<?php $fallback = false; $namespaceNames = [ NS_PROJECT_TALK => '$1_talk', NS_HELP => 'Help' ];`,
		"languages/messages/MessagesXx.php", `<?php
			$namespaceNames = [ NS_FILE => 'Alt', NS_USER => 'Nutzer', NS_PROJECT_TALK => 'Zu_$1' ];
			$namespaceAliases = [ 'Bild' => NS_FILE, '{{GRAMMAR:genitive|$1}}' => NS_PROJECT_TALK ];
			$namespaceGenderAliases = [ NS_USER => [ 'male' => 'Nutzer', 'female' => 'Nutzerin' ] ];`,
		"languages/messages/MessagesXx_yy.php", `<?php $fallback = 'xx, ../..'; $namespaceNames = [ NS_FILE => 'Datei' ];`,
		"extensions/Lua/extension.json", `{"ExtensionMessagesFiles": {"a": "names.php"}, "namespaces": [
			{"id": 828, "constant": "NS_MODULE", "name": "Module"}, {"id": 900, "name": "Maybe", "conditional": true}]}`,
		"extensions/Lua/names.php", `<?php $namespaceNames = []; $namespaceNames['xx'] = [ 828 => 'Modul', 900 => 'Vielleicht' ];`)
	w, err := c.Wiki("w", Origin{})
	require.NoError(t, err)
	return c, w
}

func TestNamesFromLocalSettings(t *testing.T) {
	c, w := namedWiki(t, `$wgLanguageCode = 'xx-yy'; $wgSitename = 'Mein Wiki';
		$wgServer = '//wiki.example'; $wgScriptPath = '/w'; $wgArticlePath = "/view/$1";
		define( 'NS_PORTAL', 100 ); const NS_PORTAL_TALK = 101;
		$wgExtraNamespaces[NS_PORTAL] = 'Portal'; $wgExtraNamespaces[NS_PORTAL_TALK] = 'Portal talk'; $wgExtraNamespaces[102] = pick();
		$wgNamespaceAliases = [ 'P' => NS_PORTAL ];
		$wgCapitalLinkOverrides = [ NS_PORTAL => false, NS_USER => false, NS_TALK => false ];
		wfLoadExtensions( [ 'Lua', 'Missing' ] );`)
	site := w.Naming.FromFile
	assert.Equal(t, map[string]int{
		"Nutzer": 2, "Nutzerin": 2, "Mein_Wiki": 4, "Zu_Mein_Wiki": 5, "Datei": 6, "Bild": 6, "Help": 12,
		"Portal": 100, "P": 100, "Portal_talk": 101, "Modul": 828, "Module": 828,
	}, site.Numbers())
	assert.Subset(t, site.Names(), map[int]string{6: "Datei", 100: "Portal", 828: "Modul"})
	assert.Equal(t, []any{"xx-yy", "1.43.1", titles.FirstLetter, "https://wiki.example/view/$1", false},
		[]any{site.Language, site.Version, site.Case, site.ArticleURL, site.Complete})
	var sensitive []int
	for _, namespace := range site.Namespaces {
		if namespace.Case == titles.CaseSensitive {
			sensitive = append(sensitive, namespace.ID)
		}
	}
	assert.Equal(t, []int{100, 101}, sensitive)
	assert.Empty(t, w.Notes)

	// The daemon compares settings that it has read again, or has got as JSON.
	assert.Equal(t, w, mustResolve(t, c, "w", Origin{}))
	encoded, err := json.Marshal(w)
	require.NoError(t, err)
	var decoded Wiki
	require.NoError(t, json.Unmarshal(encoded, &decoded))
	assert.Equal(t, w.Naming, decoded.Naming)
}

func TestNamesThatCannotBeToldAreLeftOut(t *testing.T) {
	for php, want := range map[string]string{
		``: "en|first-letter|Project|",
		`$wgCapitalLinks = false; $wgSitename = 'A';`:                                            "en|case-sensitive|A|",
		`$wgServer = 'http://h'; $wgScriptPath = '';`:                                            "en|first-letter|Project|http://h/index.php?title=$1",
		`$wgLanguageCode = 'no'; $wgSitename = 'A'; $wgMetaNamespace = 'B';`:                     "nb|first-letter|B|",
		`$wgLanguageCode = pick(); $wgCapitalLinks = pick(); $wgServer = pick();`:                "||Project|",
		`$wgSitename = 'A'; $wgMetaNamespace = pick(); $wgCapitalLinkOverrides[pick()] = false;`: "en||Project|",
		`$wgLanguageCode = getenv('WIKISYNC_UNSET') ?: 'en';`:                                    "|first-letter|Project|",
		`$wgSitename = 'A'; extract(pick());`:                                                    "||Project|",
	} {
		_, w := namedWiki(t, php)
		site := w.Naming.FromFile
		assert.Equal(t, want, fmt.Sprintf("%s|%s|%s|%s", site.Language, site.Case, site.Names()[4], site.ArticleURL), php)
	}
}

func TestNamingKeys(t *testing.T) {
	c := mustLoad(t, "[wiki.w]\nnamespace_names = 6:Datei, 100:Mein Portal, 6:Bild\napi_url = https://u:hunter2@h/api.php")
	w := mustResolve(t, c, "w", Origin{})
	assert.Equal(t, []titles.Namespace{{ID: 6, Name: "Datei", Aliases: []string{"Bild"}}, {ID: 100, Name: "Mein_Portal"}}, w.Naming.Given.Namespaces)
	assert.Equal(t, "https://u:hunter2@h/api.php", string(w.Naming.APIURL))
	assert.NotContains(t, fmt.Sprintf("%+v", w), "hunter2")
}
