/** The HTML report's templates. Handlebars escapes every value; the page has no script and loads nothing. */
import { STYLE } from "./html-style.js";

const PICTURE = `<figure>
<div class="scroll"><svg role="img" aria-label="{{caption}}" width="{{width}}" height="{{height}}" viewBox="0 0 {{width}} {{height}}">
<text class="axis" x="{{labelEnd}}" y="32" text-anchor="end">{{lead}}</text>
{{#each columns}}
<g text-anchor="middle"><title>{{protocol}} {{label}}</title>
<text class="protocol" x="{{middle}}" y="15">{{protocol}}</text><text x="{{middle}}" y="32">{{text}}</text></g>
{{/each}}
{{#each rows}}
<g><title>{{label}}</title><text x="{{../labelEnd}}" y="{{baseline}}" text-anchor="end">{{text}}</text></g>
{{#each tiles}}
<g class="tile {{style}}"><title>{{title}}</title><rect x="{{x}}" y="{{y}}" width="{{width}}" height="{{height}}" rx="5"/>
<text x="{{middle}}" y="{{baseline}}" text-anchor="middle">{{text}}</text></g>
{{/each}}
{{/each}}
</svg></div>
<figcaption>{{caption}}</figcaption>
</figure>
`;

const TRAFFIC = `<article class="card">
<h3 class="target">{{title}}{{#unless traffic.complete}} <span class="tag unknown">incomplete</span>{{/unless}}</h3>
<p class="soft">{{setting}} · on {{hosts}}</p>
{{> picture picture}}
<div class="scroll"><table class="flows"><tbody>
{{#each rows}}
<tr><td><span class="tag {{effect}}">{{verb}}</span></td> <td class="mono">{{service}}</td> <td class="mono">{{ends}}</td>
<td><span class="{{#if world}}tag world{{else}}soft{{/if}}">{{remark}}</span></td></tr>
{{/each}}
</tbody></table></div>
{{#if leftOut}}<p class="soft">Left out: {{leftOut}}.</p>{{/if}}
</article>
`;

const NOTICES = `{{#if notices}}
<h2>{{heading}}</h2>
{{#each notices}}
<article class="card notice {{../style}}">{{#if title}}<h3>{{title}}</h3>{{/if}}
{{#each lines}}<pre>{{this}}</pre>{{/each}}
</article>
{{/each}}
{{/if}}
`;

const DETAIL = `<details class="card"{{#if isShort}} open{{/if}}>
<summary>{{hosts}} <span class="soft">· {{size}}</span></summary>
{{#each tasks}}
<section class="task"><h3>{{name}}</h3>
{{#each lines}}
<div class="line mono" data-mark="{{mark}}" data-depth="{{depth}}">{{mark}} {{text}}</div>
{{/each}}
</section>
{{/each}}
</details>
`;

export const PARTIALS = { picture: PICTURE, traffic: TRAFFIC, notices: NOTICES, detail: DETAIL };

export const PAGE = `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>{{title}}: {{summary}}</title>
<style>${STYLE}</style>
</head>
<body>
<main>
<header>
<span class="tag {{outcome}}">{{title}}</span>
<h1>{{summary}}</h1>
{{#if offline}}<p class="soft">{{offline}}</p>{{/if}}
</header>
{{> notices heading="Failures" style="failed" notices=failures}}
{{#if blocks}}
<h2>Traffic</h2>
{{#each blocks}}{{> traffic}}{{/each}}
{{/if}}
{{#if notes}}<ul class="notes">{{#each notes}}<li>{{this}}</li>{{/each}}</ul>{{/if}}
{{> notices heading="Warnings" style="warning" notices=warnings}}
{{#if details}}
<h2>Changes</h2>
{{#each details}}{{> detail}}{{/each}}
{{/if}}
{{#if recap}}
<h2>Recap</h2>
<div class="card scroll"><table class="recap">
<thead><tr><th>host</th><th>ok</th><th>changed</th><th>failed</th><th>skipped</th><th>unreachable</th></tr></thead>
<tbody>
{{#each recap}}
<tr><th scope="row">{{name}}</th><td class="ok" data-count="{{ok}}">{{ok}}</td>
<td class="changed" data-count="{{changed}}">{{changed}}</td><td class="failed" data-count="{{failed}}">{{failed}}</td>
<td class="skipped">{{skipped}}</td><td class="failed" data-count="{{unreachable}}">{{unreachable}}</td></tr>
{{/each}}
</tbody>
</table></div>
{{/if}}
</main>
</body>
</html>
`;
