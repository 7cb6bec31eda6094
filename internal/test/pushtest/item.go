package pushtest

import (
	"encoding/json"
	"fmt"
)

type object = map[string]any

// Item is an item's JSON.
type Item object

// NewItem returns an item with labels in some languages, and as many statements.
func NewItem(id string, size int) Item {
	item := Item{
		"type":         "item",
		"id":           id,
		"labels":       object{},
		"descriptions": []any{},
		"aliases":      []any{},
		"claims":       object{},
		"sitelinks":    object{},
	}
	for i := range size {
		Label(fmt.Sprint("l", i), fmt.Sprintf("Wassermühle <%s> 水車 %d", id, i))(item)
		Statement(fmt.Sprint("P", 1+i%5), fmt.Sprint("value ", i))(item)
	}
	return item
}

// Label sets a label.
func Label(language, text string) func(Item) {
	return func(item Item) { item["labels"].(object)[language] = object{"language": language, "value": text} }
}

// Statement adds a statement.
func Statement(property, text string) func(Item) {
	return func(item Item) {
		claims := item["claims"].(object)
		list, _ := claims[property].([]any)
		claims[property] = append(list, object{
			"id":   fmt.Sprintf("%s$%08X-98AD-4001-A528-%012X", item["id"], len(list), len(text)),
			"type": "statement",
			"rank": "normal",
			"mainsnak": object{
				"snaktype":  "value",
				"property":  property,
				"hash":      fmt.Sprintf("%040x", len(list)),
				"datavalue": object{"type": "string", "value": text},
			},
		})
	}
}

// SiteLink sets a sitelink, or removes it if the title is empty.
func SiteLink(site, title string) func(Item) {
	return func(item Item) {
		links := item["sitelinks"].(object)
		if title == "" {
			delete(links, site)
			return
		}
		links[site] = object{"site": site, "title": title, "badges": []any{}}
	}
}

// Text returns the item as it is stored.
func (item Item) Text() string {
	text, _ := json.Marshal(item)
	return string(text)
}
